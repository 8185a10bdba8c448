import type { PurgeDialect, TableName } from "../contracts/purge";

/** The table's oid, or null. It takes the parameters `namespace` and `name`. */
export function relationSql({ namespace }: TableName): string {
  return `to_regclass(${namespace ? "quote_ident(:namespace) || '.' || " : ""}quote_ident(:name))`;
}

export const purge: PurgeDialect = {
  // Under an older snapshot, the foreign key's own check fails the transaction.
  freshRead: "",
  archivedAt: { type: "timestamptz(3)", now: "now()" },
  nameOf: ({ schema, tableName }) => ({ namespace: schema, name: tableName }),

  keysTo: (query, names) =>
    query(
      `SELECT k.conname AS id, hs.nspname AS "holderSpace", h.relname AS holder, hc.attname AS "holderColumn",
         ts.nspname AS "targetSpace", t.relname AS target, tc.attname AS "targetColumn",
         CASE WHEN pg_table_is_visible(t.oid) THEN ts.nspname ELSE current_schema() END AS "ownSpace"
       FROM pg_constraint k
       CROSS JOIN unnest(k.conkey, k.confkey) WITH ORDINALITY part (held, referenced, place)
       JOIN pg_class h ON h.oid = k.conrelid JOIN pg_namespace hs ON hs.oid = h.relnamespace
       JOIN pg_class t ON t.oid = k.confrelid JOIN pg_namespace ts ON ts.oid = t.relnamespace
       JOIN pg_attribute hc ON hc.attrelid = h.oid AND hc.attnum = part.held
       JOIN pg_attribute tc ON tc.attrelid = t.oid AND tc.attnum = part.referenced
       WHERE k.contype = 'f' AND k.conparentid = 0 AND t.relname IN (:...names) ORDER BY k.oid, part.place`,
      { names },
    ),

  columnsOf: (query, { namespace, name }) =>
    query(
      `SELECT a.attname AS name,
         CASE WHEN t.typtype = 'e' THEN 'text' WHEN item.typtype = 'e' THEN 'text[]'
           ELSE format_type(a.atttypid, a.atttypmod) END AS type
       FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid LEFT JOIN pg_type item ON item.oid = t.typelem
       WHERE a.attrelid = ${relationSql({ namespace, name })}
         AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum`,
      { namespace, name },
    ),

  // Keys are checked when a statement ends.
  async deleteTogether(query, statements) {
    const parts = statements.map((statement, index) => `keepsake_part${index} AS (${statement})`);
    await query(`WITH ${parts.join(", ")} SELECT 1`);
  },
};
