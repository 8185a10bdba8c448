import { flag, quoted, type JoinedWrite, type RowDialect } from "../contracts/rows";

const ER_DUP_ENTRY = 1062;
const ER_LOCK_DEADLOCK = 1213;
const ER_UPDATE_TABLE_USED = 1093;
const ER_CANT_UPDATE_USED_TABLE_IN_SF_OR_TRG = 1442;
const ER_DATA_OUT_OF_RANGE = 1690;
const ER_SUBQUERY_NO_1_ROW = 1242;
/** MariaDB's answer, under `innodb_snapshot_isolation`, to locking a row that changed since the snapshot. */
const ER_CHECKREAD = 1020;

/** The one spelling that MySQL and MariaDB share. */
const SHARE_LOCK = " LOCK IN SHARE MODE";
const ON_DUPLICATE = " ON DUPLICATE KEY UPDATE ";

// On stale statistics the optimizer would scan, and lock, the whole table, at worst once for each parent. So the order
// of the join is fixed, and MySQL is told to use an index. MariaDB reads the hint as a comment.
const byIndex = (alias: string): string => `/*+ INDEX(${alias}) */ `;
const hintFor = ({ table, indexed }: JoinedWrite): string =>
  indexed ? byIndex(table.split(".").at(-1)!) : "";
const joined = ({ table, source, on, indexed }: JoinedWrite): string =>
  `${source} ${indexed ? "STRAIGHT_JOIN" : "JOIN"} ${table} ON ${on}`;

/** MySQL and MariaDB. Nothing here uses what they differ in: `FOR SHARE`, expression indexes, recursive CTEs. */
export const rows: RowDialect = {
  shareLock: SHARE_LOCK,
  updateLock: " FOR UPDATE",
  currentLock: SHARE_LOCK,
  certifiesWrites: true,
  failureEndsTransaction: false,
  isolation: "READ COMMITTED",
  singleConnection: false,
  partialIndexes: false,
  updateReadsItself: false,
  upsertMatchesAnyKey: true,
  arrayParameters: false,
  joinedUpdate: (write, set, where) => `UPDATE ${hintFor(write)}${joined(write)} SET ${set} WHERE ${where}`,
  joinedDelete: (write) => `DELETE ${hintFor(write)}${write.table} FROM ${joined(write)}`,
  idCollation: { charset: "ascii", collation: "ascii_bin" },
  lockedCount: ({ from, where, counted, alias, exclusive, lookedUp }) =>
    `SELECT ${lookedUp ? `${byIndex(alias)}STRAIGHT_JOIN ` : ""}SUM(${flag(counted)}) AS count ` +
    `FROM ${from} WHERE ${where}${exclusive ? " FOR UPDATE" : SHARE_LOCK}`,
  concat: (left, right) => `CONCAT(${left}, ${right})`,
  asText: (expression) => `CONCAT(${expression})`,
  losesDigits: (type) => ["bigint", "datetime", "timestamp"].includes(type),
  literal: (value) => (typeof value === "number" ? String(value) : quoted(value.replaceAll("\\", "\\\\"))),
  timeText: (time) => time.toFormat("yyyy-MM-dd HH:mm:ss.SSS"),
  // The clause has no WHERE, so its first assignment runs a subquery that fails for a row outside the condition.
  guardUpsert(sql, condition, keyColumn) {
    const start = sql.lastIndexOf(ON_DUPLICATE);
    if (start === -1) return sql;
    const end = start + ON_DUPLICATE.length;
    const guard = `${keyColumn} = IF(${condition}, ${keyColumn}, (SELECT NULL UNION ALL SELECT NULL))`;
    return `${sql.slice(0, end)}${guard}, ${sql.slice(end)}`;
  },
  // An overflow is an error in every SQL mode.
  failUnless: (condition) => `~0 + IF(${condition}, 0, 1) > 0`,
  after: (condition, parameter) => `IF(${condition}, ${parameter}, NULL)`,
  isCheckFailure: ({ errno }) => errno === ER_DATA_OUT_OF_RANGE,
  isReadOfWrittenTable: ({ errno }) =>
    errno === ER_UPDATE_TABLE_USED || errno === ER_CANT_UPDATE_USED_TABLE_IN_SF_OR_TRG,
  // A share lock needs only SELECT, and the server's own error names that.
  isDenied: () => false,
  isGuardFailure: ({ errno }) => errno === ER_SUBQUERY_NO_1_ROW,
  isDeadlock: ({ errno }) => errno === ER_LOCK_DEADLOCK || errno === ER_CHECKREAD,
  isUniqueViolation: ({ errno }) => errno === ER_DUP_ENTRY,
};
