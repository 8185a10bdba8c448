import type { Query } from "../contracts/purge";
import { driverError } from "../contracts/rows";
import type { ServerDialect } from "../contracts/server";

const ER_SP_DOES_NOT_EXIST = 1305;
const IN_TRANSACTION = 1;
const ACCESS_DENIED: unknown[] = [1142, 1143];

/** For a server that does not report a change of the zone. */
export const MYSQL_MAY_CHANGE_ZONE = /time_zone|\b(?:call|execute)\b/i;

/** Undefined if the server has no such variable. */
async function variable(query: Query, name: string): Promise<string | undefined> {
  return (await query<{ Value: string }>(`SHOW VARIABLES WHERE Variable_name = '${name}'`))[0]?.Value;
}

export const server: ServerDialect = {
  failureEndsTransaction: false,
  // Who waits for whom is shown only with PROCESS. Without it, a write that has taken seconds is all there is to see.
  lockWaiters:
    "SELECT 1 FROM information_schema.PROCESSLIST WHERE ID <> CONNECTION_ID() AND DB = DATABASE() AND TIME >= 2 " +
    "AND COMMAND IN ('Query', 'Execute') AND LOWER(INFO) REGEXP " +
    "'(^|[*]/)[[:space:]]*(insert|update|delete|replace)[[:space:]]|for update|for share|in share mode' LIMIT 1",
  isUnanswered: ({ code }) => code === "PROTOCOL_SEQUENCE_TIMEOUT",
  isSavepointGone: ({ errno }) => errno === ER_SP_DOES_NOT_EXIST,
  isOutsideTransaction: (answer) =>
    ((answer as { serverStatus: number }).serverStatus & IN_TRANSACTION) === 0,

  async offsetsAt(query, seconds) {
    const rows = await query<{ ahead: unknown }>(
      `SELECT TIMESTAMPDIFF(SECOND, '1970-01-01', FROM_UNIXTIME(instant)) - instant AS ahead
       FROM JSON_TABLE(:list, '$[*]' COLUMNS (instant BIGINT PATH '$')) instants ORDER BY instant`,
      { list: JSON.stringify(seconds) },
    );
    return rows.map(({ ahead }) => Number(ahead));
  },

  isClusterNode: async (query) => (await variable(query, "wsrep_on")) === "ON",

  // The catalog does not show what a role gives, but EXPLAIN checks it.
  may(query, privilege, table, column) {
    const statement = {
      SELECT: `SELECT ${column} FROM ${table}`,
      INSERT: `INSERT INTO ${table} (${column}) VALUES (NULL)`,
      UPDATE: `UPDATE ${table} SET ${column} = NULL LIMIT 1`,
    }[privilege];
    return query(`EXPLAIN ${statement}`).then(
      () => true,
      (error) => !ACCESS_DENIED.includes(driverError(error).errno),
    );
  },
  locksNeedUpdate: false,

  async deleteTriggers(query, { namespace = null, name }) {
    const rows = await query<{ name: string }>(
      `SELECT TRIGGER_NAME AS name FROM information_schema.TRIGGERS WHERE EVENT_MANIPULATION = 'DELETE'
       AND EVENT_OBJECT_SCHEMA = COALESCE(:namespace, DATABASE()) AND EVENT_OBJECT_TABLE = :name ORDER BY 1`,
      { namespace, name },
    );
    return rows.map((row) => row.name);
  },

  async isTransactional(query, { namespace = null, name }) {
    const rows = await query(
      `SELECT 1 FROM information_schema.TABLES t JOIN information_schema.ENGINES e ON e.ENGINE = t.ENGINE
       WHERE TABLE_SCHEMA = COALESCE(:namespace, DATABASE()) AND TABLE_NAME = :name AND e.TRANSACTIONS = 'NO'`,
      { namespace, name },
    );
    return rows.length === 0;
  },

  async riskySettings(query) {
    const logsStatements =
      (await variable(query, "log_bin")) === "ON" && (await variable(query, "binlog_format")) === "STATEMENT";
    if (!logsStatements) return [];
    const cause = "binlog_format is STATEMENT, under which the server refuses a deletion at READ COMMITTED";
    return [{ cause, fix: "Set binlog_format to ROW or MIXED" }];
  },
};
