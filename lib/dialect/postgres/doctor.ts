import type { BoundDate, DatabaseZones, DoctorDialect } from "../contracts/doctor";
import { relationSql } from "./purge";

export const doctor: DoctorDialect = {
  time: {
    async zones(query) {
      const sql = "SELECT setting AS session, reset_val AS server FROM pg_settings WHERE name = 'TimeZone'";
      return (await query<DatabaseZones>(sql))[0]!;
    },
    async bindDate(query, date) {
      const sql = `SELECT to_char(wall, 'YYYY-MM-DD HH24:MI:SS') AS stored, extract(epoch FROM CAST(wall AS timestamptz)) AS seconds
        FROM (SELECT CAST(:date AS timestamp) AS wall) bound`;
      return (await query<BoundDate>(sql, { date }))[0]!;
    },
    knowsZoneNames: async () => true,
  },
  endsIn2038: () => false,

  indexesOf: (query, table) =>
    query(
      `SELECT c.relname AS name, i.indisunique AS "isUnique", i.indisprimary AS "isPrimary", a.attname AS "column",
         CASE WHEN a.attgenerated = 's' THEN pg_get_expr(d.adbin, d.adrelid)
           ELSE pg_get_expr(i.indexprs, i.indrelid) END AS expression,
         pg_get_expr(i.indpred, i.indrelid) AS condition
       FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid
       CROSS JOIN unnest(i.indkey) WITH ORDINALITY part (number, place)
       LEFT JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = part.number
       LEFT JOIN pg_attrdef d ON d.adrelid = i.indrelid AND d.adnum = part.number
       WHERE i.indrelid = ${relationSql(table)} AND i.indisvalid AND part.place <= i.indnkeyatts
       ORDER BY c.relname, part.place`,
      { ...table },
    ),

  cascadesOf: (query, table) =>
    query(
      `SELECT k.conname AS name, t.relname AS target, a.attname AS "column"
       FROM pg_constraint k JOIN pg_class t ON t.oid = k.confrelid
       CROSS JOIN unnest(k.conkey) WITH ORDINALITY part (number, place)
       JOIN pg_attribute a ON a.attrelid = k.conrelid AND a.attnum = part.number
       WHERE k.conrelid = ${relationSql(table)} AND k.contype = 'f' AND k.confdeltype = 'c' AND k.conparentid = 0
       ORDER BY k.conname, part.place`,
      { ...table },
    ),
};
