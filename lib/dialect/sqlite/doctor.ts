import type { DoctorDialect, IndexPart } from "../contracts/doctor";

export const doctor: DoctorDialect = {
  endsIn2038: () => false,

  async indexesOf(query, { name }) {
    // An integer primary key is not in the list of indexes.
    const primary = await query<IndexPart>(
      `SELECT 'PRIMARY' AS name, 1 AS isUnique, 1 AS isPrimary, name AS "column", NULL AS expression, NULL AS condition
       FROM pragma_table_info(:name) WHERE pk > 0 ORDER BY pk`,
      { name },
    );
    const others = await query<IndexPart>(
      `SELECT i.name, i."unique" AS isUnique, 0 AS isPrimary, part.name AS "column",
         CASE WHEN part.name IS NULL THEN m.sql END AS expression,
         CASE WHEN i.partial THEN substr(m.sql, instr(m.sql, '(')) END AS condition
       FROM pragma_index_list(:name) i JOIN pragma_index_info(i.name) part LEFT JOIN sqlite_master m ON m.name = i.name
       WHERE i.origin <> 'pk' ORDER BY i.name, part.seqno`,
      { name },
    );
    return [...primary, ...others];
  },

  cascadesOf: (query, { name }) =>
    query(
      `SELECT CAST(id AS text) AS name, "table" AS target, "from" AS "column" FROM pragma_foreign_key_list(:name)
       WHERE on_delete = 'CASCADE' ORDER BY id, seq`,
      { name },
    ),
};
