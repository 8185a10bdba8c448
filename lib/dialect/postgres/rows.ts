import { flag, quoted, type RowDialect } from "../contracts/rows";
import { standard } from "../standard-sql";

export const rows: RowDialect = {
  ...standard,
  shareLock: " FOR SHARE",
  updateLock: " FOR UPDATE",
  keyShareLock: " FOR KEY SHARE",
  isolation: "READ COMMITTED",
  singleConnection: false,
  arrayParameters: true,
  idCollation: { collation: "C" },
  joinedDelete: ({ table, source, on }) => `DELETE FROM ${table} USING ${source} WHERE ${on}`,
  lockableOuterJoin: (join, inner, alias) =>
    `INNER JOIN ${join} LEFT JOIN LATERAL (SELECT ${inner}.*) ${alias}`,
  // An aggregate cannot lock.
  lockedCount: ({ from, where, counted, alias, exclusive }) =>
    `SELECT SUM(counted) AS count FROM (SELECT ${flag(counted)} AS counted FROM ${from} WHERE ${where} ` +
    `FOR ${exclusive ? "UPDATE" : "SHARE"} OF ${alias}) locked`,
  losesDigits: (type) => type.startsWith("timestamp"),
  // A quoted literal takes the type of its column, be it boolean, bit, integer or enum.
  literal: (value) => quoted(String(value)),
  // `timestamp` drops the offset, and `timestamptz` applies it.
  timeText: (time) => time.toFormat("yyyy-MM-dd HH:mm:ss.SSSZZ"),
  packList: (parameter, values) => ({ sql: `= ANY(${parameter})`, value: values }),
  failureEndsTransaction: true,
  failUnless: (condition) =>
    `CAST(CASE WHEN ${condition} THEN '1' ELSE 'a key did not pass its check' END AS integer) = 1`,
  after: (condition, parameter, like) => `CASE WHEN ${condition} THEN ${parameter} ELSE ${like} END`,
  isCheckFailure: ({ code }) => code === "22P02",
  // The message names the table in every language.
  isDenied: ({ code, message }, table) =>
    code === "42501" && ` ${String(message).replace(/["«»]/g, " ")} `.includes(` ${table} `),
  isDeadlock: ({ code }) => code === "40P01" || code === "40001",
  isUniqueViolation: ({ code }) => code === "23505",
};
