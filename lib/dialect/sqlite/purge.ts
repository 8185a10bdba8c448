import type { PurgeDialect } from "../contracts/purge";

export const purge: PurgeDialect = {
  freshRead: "",
  archivedAt: { type: "datetime", now: "strftime('%Y-%m-%d %H:%M:%f', 'now')" },
  nameOf: ({ tableName }) => ({ namespace: undefined, name: tableName }),

  // A key that names no columns points to the primary key.
  keysTo: (query, names) =>
    query(
      `SELECT k.id, NULL AS holderSpace, t.name AS holder, k."from" AS holderColumn, NULL AS targetSpace,
         k."table" AS target, NULL AS ownSpace,
         COALESCE(k."to", (SELECT name FROM pragma_table_info(k."table") WHERE pk = k.seq + 1)) AS targetColumn
       FROM sqlite_master t JOIN pragma_foreign_key_list(t.name) k
       WHERE t.type = 'table' AND k."table" COLLATE NOCASE IN (:...names) ORDER BY t.name, k.id, k.seq`,
      { names },
    ),

  columnsOf: (query, { name }) =>
    query("SELECT name, lower(type) AS type FROM pragma_table_xinfo(:name) ORDER BY cid", { name }),

  // It lasts until the transaction ends, which then checks the keys.
  async deleteTogether(query, statements) {
    await query("PRAGMA defer_foreign_keys = ON");
    for (const statement of statements) await query(statement);
  },
};
