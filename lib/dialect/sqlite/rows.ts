import { flag, quoted, type RowDialect } from "../contracts/rows";
import { standard } from "../standard-sql";

export const rows: RowDialect = {
  ...standard,
  shareLock: "",
  updateLock: "",
  isolation: undefined,
  singleConnection: true,
  arrayParameters: false,
  idCollation: {},
  joinedDelete: ({ table, membership }) => `DELETE FROM ${table} WHERE ${membership}`,
  lockedCount: ({ from, where, counted }) =>
    `SELECT SUM(${flag(counted)}) AS count FROM ${from} WHERE ${where}`,
  losesDigits: (type) => /big ?int|int8/.test(type),
  literal: (value) => (typeof value === "number" ? String(value) : quoted(value)),
  timeText: (time) => time.toUTC().toFormat("yyyy-MM-dd HH:mm:ss.SSS"),
  packList: (parameter, values) => ({
    sql: `IN (SELECT value FROM json_each(${parameter}))`,
    value: JSON.stringify(values),
  }),
  failureEndsTransaction: false,
  failUnless: (condition) => `abs(${flag(condition)} - 9223372036854775807 - 1) > 0`,
  after: (condition, parameter) => `CASE WHEN ${condition} THEN ${parameter} END`,
  isCheckFailure: ({ message }) => String(message).includes("integer overflow"),
  isDenied: () => false,
  // Another process wrote to the file between our read and our write.
  isDeadlock: ({ code }) => code === "SQLITE_BUSY_SNAPSHOT",
  isUniqueViolation: ({ message }) => String(message).includes("UNIQUE constraint failed"),
};
