import type { BoundDate, DoctorDialect } from "../contracts/doctor";
import type { TableName } from "../contracts/purge";

interface Statistic {
  INDEX_NAME: string;
  NON_UNIQUE: number | string;
  COLUMN_NAME: string | null;
  /** MariaDB has no such column. */
  EXPRESSION?: string | null;
}

/** Any one shows that the zone tables are loaded, if only in part. */
const SOME_ZONES = [
  "UTC",
  "America/New_York",
  "America/Chicago",
  "Europe/Berlin",
  "Europe/London",
  "Asia/Tokyo",
];

const schemaSql = ({ namespace }: TableName): string => (namespace ? ":namespace" : "DATABASE()");

export const doctor: DoctorDialect = {
  time: {
    async zones(query) {
      const [row] = await query<{ own: string; shared: string; host: string }>(
        "SELECT @@SESSION.time_zone AS own, @@GLOBAL.time_zone AS shared, @@system_time_zone AS host",
      );
      const named = (zone: string): string => (zone === "SYSTEM" ? `SYSTEM (${row!.host})` : zone);
      return { session: named(row!.own), server: named(row!.shared) };
    },
    async bindDate(query, date) {
      const sql = "SELECT CONCAT(CAST(:date AS DATETIME)) AS `stored`, UNIX_TIMESTAMP(:date) AS seconds";
      return (await query<BoundDate>(sql, { date }))[0]!;
    },
    async knowsZoneNames(query) {
      const tries = SOME_ZONES.map((zone) => `CONVERT_TZ(UTC_TIMESTAMP(), '+00:00', '${zone}')`);
      const [row] = await query<{ known: unknown }>(
        `SELECT COALESCE(${tries.join(", ")}) IS NOT NULL AS known`,
      );
      return Number(row!.known) === 1;
    },
  },
  endsIn2038: (type) => /^timestamp\b/i.test(type),

  async indexesOf(query, table) {
    const where = `WHERE TABLE_SCHEMA = ${schemaSql(table)} AND TABLE_NAME = :name`;
    const parts = await query<Statistic>(
      `SELECT * FROM information_schema.STATISTICS ${where} ORDER BY INDEX_NAME, SEQ_IN_INDEX`,
      { ...table },
    );
    const columns = await query<{ name: string; expression: string | null }>(
      `SELECT COLUMN_NAME AS name, GENERATION_EXPRESSION AS expression FROM information_schema.COLUMNS ${where}`,
      { ...table },
    );
    return parts.map((part) => ({
      name: part.INDEX_NAME,
      isUnique: Number(part.NON_UNIQUE) === 0,
      isPrimary: part.INDEX_NAME === "PRIMARY",
      column: part.COLUMN_NAME,
      expression:
        part.EXPRESSION ?? columns.find(({ name }) => name === part.COLUMN_NAME)?.expression ?? null,
      condition: null,
    }));
  },

  cascadesOf: (query, table) =>
    query(
      `SELECT k.CONSTRAINT_NAME AS name, k.REFERENCED_TABLE_NAME AS target, k.COLUMN_NAME AS \`column\`
       FROM information_schema.KEY_COLUMN_USAGE k
       JOIN information_schema.REFERENTIAL_CONSTRAINTS r ON r.CONSTRAINT_NAME = k.CONSTRAINT_NAME
       WHERE k.TABLE_SCHEMA = ${schemaSql(table)} AND k.TABLE_NAME = :name AND k.REFERENCED_TABLE_NAME IS NOT NULL
         AND r.CONSTRAINT_SCHEMA = ${schemaSql(table)} AND r.TABLE_NAME = :name AND r.DELETE_RULE = 'CASCADE'
       ORDER BY k.CONSTRAINT_NAME, k.ORDINAL_POSITION`,
      { ...table },
    ),
};
