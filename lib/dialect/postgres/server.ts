import type { ServerDialect } from "../contracts/server";

/** For a client that does not pass on the server's report of a change. */
export const POSTGRES_MAY_CHANGE_ZONE = /time\s*zone|datestyle|\b(?:reset|discard|call)\b/i;

export const server: ServerDialect = {
  failureEndsTransaction: true,
  lockWaiters:
    "SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid)) LIMIT 1",
  isUnanswered: ({ message }) => message === "Query read timeout",
  // It keeps its savepoints through any error.
  isSavepointGone: () => false,

  async offsetsAt(query, seconds) {
    const rows = await query<{ ahead: unknown }>(
      `SELECT EXTRACT(TIMEZONE FROM to_timestamp(instant)) AS ahead
       FROM unnest(CAST(:seconds AS bigint[])) instant ORDER BY instant`,
      { seconds },
    );
    return rows.map(({ ahead }) => Number(ahead));
  },

  async underRowSecurity(query, tables) {
    const rows = await query<{ name: string }>(
      "SELECT name FROM unnest(CAST(:tables AS text[])) name WHERE row_security_active(to_regclass(name))",
      { tables },
    );
    return rows.map(({ name }) => name);
  },

  async may(query, privilege, table) {
    const denied =
      "SELECT 1 WHERE NOT has_any_column_privilege(to_regclass(:table), CAST(:privilege AS text))";
    return (await query(denied, { table, privilege })).length === 0;
  },
  locksNeedUpdate: true,

  // Of the bits for DELETE (8) and UPDATE (16), only the first: one that has both hears of a soft delete.
  async deleteTriggers(query, { namespace = null, name }) {
    const rows = await query<{ name: string }>(
      `SELECT tgname AS name FROM pg_trigger WHERE NOT tgisinternal AND tgenabled <> 'D' AND tgtype & 24 = 8
       AND tgrelid = to_regclass(concat_ws('.', quote_ident(:namespace), quote_ident(:name))) ORDER BY 1`,
      { namespace, name },
    );
    return rows.map((row) => row.name);
  },

  async riskySettings(query) {
    const [row] = await query<{ level: string }>(
      "SELECT current_setting('default_transaction_isolation') AS level",
    );
    if (row!.level.startsWith("read ")) return [];
    const cause =
      `default_transaction_isolation is ${row!.level}, so a delete inside your own transaction ` +
      "can miss a child that was committed after its snapshot";
    return [{ cause, fix: 'Open transactions that delete with the level "READ COMMITTED"' }];
  },
};
