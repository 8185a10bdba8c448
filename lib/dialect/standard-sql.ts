import type { RowDialect } from "./contracts/rows";

/** What PostgreSQL and SQLite spell alike. */
export const standard = {
  partialIndexes: true,
  updateReadsItself: true,
  upsertMatchesAnyKey: false,
  joinedUpdate: ({ table, source, on }, set, where) =>
    `UPDATE ${table} SET ${set} FROM ${source} WHERE ${on} AND ${where}`,
  concat: (left, right) => `(${left} || ${right})`,
  asText: (expression) => `CAST(${expression} AS text)`,
  guardUpsert(sql, condition) {
    const start = sql.lastIndexOf(" DO UPDATE SET ");
    if (start === -1) return sql;
    const returning = sql.indexOf(" RETURNING ", start);
    const end = returning === -1 ? sql.length : returning;
    const where = sql.indexOf(" WHERE ", start);
    if (where === -1 || where > end) return `${sql.slice(0, end)} WHERE ${condition}${sql.slice(end)}`;
    const own = sql.slice(where + " WHERE ".length, end);
    return `${sql.slice(0, where)} WHERE (${own}) AND ${condition}${sql.slice(end)}`;
  },
  currentLock: "",
  certifiesWrites: false,
  isReadOfWrittenTable: () => false,
  isGuardFailure: () => false,
} satisfies Partial<RowDialect>;
