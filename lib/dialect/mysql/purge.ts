import type { PurgeDialect } from "../contracts/purge";

interface Column {
  name: string;
  type: string;
  collationName: string | null;
}

export const purge: PurgeDialect = {
  freshRead: " LOCK IN SHARE MODE",
  archivedAt: { type: "datetime(3)", now: "UTC_TIMESTAMP(3)" },
  nameOf: ({ database, tableName }) => ({ namespace: database, name: tableName }),

  keysTo: (query, names) =>
    query(
      `SELECT CONSTRAINT_NAME AS id, TABLE_SCHEMA AS holderSpace, TABLE_NAME AS holder, COLUMN_NAME AS holderColumn,
         REFERENCED_TABLE_SCHEMA AS targetSpace, REFERENCED_TABLE_NAME AS target,
         REFERENCED_COLUMN_NAME AS targetColumn, DATABASE() AS ownSpace
       FROM information_schema.KEY_COLUMN_USAGE WHERE REFERENCED_TABLE_NAME IN (:...names)
       ORDER BY TABLE_SCHEMA, TABLE_NAME, CONSTRAINT_NAME, ORDINAL_POSITION`,
      { names },
    ),

  async columnsOf(query, { namespace, name }) {
    const columns = await query<Column>(
      `SELECT COLUMN_NAME AS name, COLUMN_TYPE AS type, COLLATION_NAME AS collationName FROM information_schema.COLUMNS
       WHERE TABLE_SCHEMA = ${namespace ? ":namespace" : "DATABASE()"} AND TABLE_NAME = :name ORDER BY ORDINAL_POSITION`,
      { namespace, name },
    );
    return columns.map(({ name, type, collationName }) => ({
      name,
      type:
        String(type).replace(/^(enum|set)\(.*/s, "text") + (collationName ? ` COLLATE ${collationName}` : ""),
    }));
  },

  async missingKey(query, { namespace, name }) {
    const settings = await query<{ Value: unknown }>(
      "SHOW VARIABLES WHERE Variable_name IN ('sql_require_primary_key', 'innodb_force_primary_key')",
    );
    if (!settings.some(({ Value }) => String(Value) === "ON")) return undefined;
    const keys = await query(
      `SELECT 1 FROM information_schema.COLUMNS
       WHERE TABLE_SCHEMA = ${namespace ? ":namespace" : "DATABASE()"} AND TABLE_NAME = :name AND COLUMN_KEY = 'PRI'`,
      { namespace, name },
    );
    return keys.length > 0 ? undefined : "bigint NOT NULL AUTO_INCREMENT PRIMARY KEY";
  },

  // InnoDB checks each row as it goes, and cannot defer.
  async deleteTogether(query, statements) {
    const [before] = await query<{ checks: unknown }>("SELECT @@SESSION.foreign_key_checks AS checks");
    await query("SET SESSION foreign_key_checks = 0");
    try {
      // With a limit, `sql_safe_updates` accepts any plan.
      for (const statement of statements) await query(`${statement} LIMIT ${Number.MAX_SAFE_INTEGER}`);
    } finally {
      await query(`SET SESSION foreign_key_checks = ${Number(before!.checks) === 0 ? 0 : 1}`);
    }
  },
};
