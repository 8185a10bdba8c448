import { quoted } from "../contracts/rows";
import { cutOf, isMoment, keepingLive } from "../contracts/schema";
import type { ColumnChange, Holds, Meaning, SchemaDialect, Side } from "../contracts/schema";
import type { SessionZone } from "../contracts/time";
import { postgresZoneName } from "./time";

const HOLDS: Readonly<Record<string, Holds>> = {
  "timestamp without time zone": "wall",
  "timestamp with time zone": "instant",
  date: "day",
  "time without time zone": "time",
  "time with time zone": "timetz",
  integer: "integer",
  bigint: "integer",
  "character varying": "text",
  character: "text",
  text: "text",
};

const inZone = (time: string, zone: SessionZone): string =>
  `(${time} AT TIME ZONE ${quoted(postgresZoneName(zone))})`;

function instantOf(column: string, { holds, zone, unit }: Meaning): string {
  if (holds === "instant") return column;
  if (holds === "integer") return `(timestamptz 'epoch' + ${column} * interval '${unit} milliseconds')`;
  const wall = holds === "day" ? `CAST(${column} AS timestamp)` : column;
  if (zone.isOffset) return inZone(wall, zone);
  // Of two instants with one wall time PostgreSQL takes the second, and we read the first.
  const early = `(${inZone(`(${wall} - interval '24 hours')`, zone)} + interval '24 hours')`;
  return `(CASE WHEN ${inZone(early, zone)} = ${wall} THEN ${early} ELSE ${inZone(wall, zone)} END)`;
}

function momentValue({ name, from, to }: ColumnChange): string {
  const isWall = ({ holds }: Side): boolean => holds === "wall" || holds === "day";
  if (isWall(from) && isWall(to) && from.zone.name === to.zone.name) return `CAST(${name} AS timestamp)`;
  const instant = instantOf(name, from);
  if (to.holds === "integer") return `floor(extract(epoch FROM ${instant}) * 1000 / ${to.unit})`;
  return isWall(to) ? inZone(instant, to.zone) : instant;
}

function timeValue({ name, from, to }: ColumnChange): string {
  const zoned =
    from.holds === "timetz" ? name : `CAST(CAST(${name} AS text) || ${quoted(from.zone.name)} AS timetz)`;
  if (to.holds === "time") return `CAST(${inZone(zoned, to.zone)} AS time)`;
  return from.offsetColumn
    ? `COALESCE(timezone(make_interval(secs => ${from.offsetColumn}), ${zoned}), ${zoned})`
    : zoned;
}

function valueOf(change: ColumnChange): string {
  const { name, to } = change;
  // A cast to a length would cut the text, where the assignment fails.
  if (to.holds === "text") return `CAST(${name} AS text)`;
  if (to.holds === "other") return `CAST(${name} AS ${to.column.type})`;
  const value = isMoment(to) || to.holds === "day" ? momentValue(change) : timeValue(change);
  const cut = cutOf(change);
  const rest = `COALESCE(CAST(extract(microseconds FROM ${value}) AS bigint) % ${cut}, 0)`;
  return keepingLive(change, cut ? `${value} - ${rest} * interval '1 microsecond'` : value, (live, side) =>
    quoted(side.holds === "instant" ? `${live}+00` : String(live)),
  );
}

export const schema: SchemaDialect = {
  rebuildsTables: false,
  quotesExpressions: false,
  knowsZones: true,
  holds: (type) => HOLDS[type] ?? "other",
  clockOf: (column, meaning) =>
    meaning.holds === "wall" || meaning.holds === "day"
      ? column
      : inZone(instantOf(column, meaning), meaning.zone),
  plusSeconds: (time, seconds) => `${time} + ${seconds} * interval '1 second'`,

  change(change) {
    const { table, name, from, to } = change;
    const [before, after] = [from.column, to.column];
    const castsDefault = [from, to].every(({ holds }) => !["integer", "text", "other"].includes(holds));
    const clauses = [
      before.default !== undefined && (after.default === undefined || !castsDefault) && "DROP DEFAULT",
      after.isNullable && !before.isNullable && "DROP NOT NULL",
      `TYPE ${change.typeOf(after)} USING ${valueOf(change)}`,
      before.isNullable && !after.isNullable && "SET NOT NULL",
      after.default !== undefined && `SET DEFAULT ${String(after.default)}`,
    ].flatMap((clause) => (clause ? `ALTER COLUMN ${name} ${clause}` : []));
    return [
      from.holds === "timetz" &&
        to.offsetColumn &&
        `UPDATE ${table} SET ${to.offsetColumn} = extract(timezone FROM ${name})`,
      `ALTER TABLE ${table} ${clauses.join(", ")}`,
      (before.comment ?? "") !== (after.comment ?? "") &&
        `COMMENT ON COLUMN ${table}.${name} IS ${after.comment ? quoted(after.comment) : "NULL"}`,
    ].flatMap((statement) => statement || []);
  },

  epochClock(unit) {
    const sql = `floor(date_part('epoch', now())${unit === 1 ? " * 1000" : ""})`;
    return { sql, default: sql };
  },

  zoneClock(zone, precision) {
    const now = `timezone(${quoted(postgresZoneName(zone))}, now())`;
    // The column would round, into the future.
    const sql = precision === 6 ? now : `date_trunc('${precision < 3 ? "second" : "milliseconds"}', ${now})`;
    return { sql, default: now };
  },
};
