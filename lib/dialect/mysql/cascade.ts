import type { CascadeDialect } from "../contracts/cascade";

/** Under `sql_safe_updates`. */
const ER_UPDATE_WITHOUT_KEY = 1175;
/** A trigger changes a table that the statement reads. */
const ER_CANT_UPDATE_USED_TABLE = 1442;

export const cascade: CascadeDialect = {
  refusesJoin: ({ errno }) => errno === ER_CANT_UPDATE_USED_TABLE || errno === ER_UPDATE_WITHOUT_KEY,
  // The setting goes by the plan, which scans a small table whatever keys the statement names.
  withoutKeyCheck: (sql, { errno }) =>
    errno === ER_UPDATE_WITHOUT_KEY ? `${sql} LIMIT ${Number.MAX_SAFE_INTEGER}` : undefined,
};
