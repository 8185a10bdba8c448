import { TableColumn } from "typeorm";
import { cutOf, isMoment, keepingLive, movesNothing, stepsSql, UNFINISHED } from "../contracts/schema";
import type { ColumnChange, Holds, Meaning, SchemaDialect, Side } from "../contracts/schema";

const HOLDS: Readonly<Record<string, Holds>> = {
  datetime: "wall",
  timestamp: "instant",
  date: "day",
  time: "time",
  int: "integer",
  bigint: "integer",
  varchar: "text",
  char: "text",
  text: "text",
};

const EPOCH = "CAST('1970-01-01' AS DATETIME(6))";
/** The offsets that both servers take for a session. */
const SESSION_OFFSET = /^[+-](?:0\d|1[0-2]):\d\d$/;

const plusSeconds = (time: string, seconds: string): string => `(${time} + INTERVAL ${seconds} SECOND)`;

function clockOf(column: string, { holds, unit }: Meaning): string {
  if (holds === "instant") return plusSeconds(EPOCH, `UNIX_TIMESTAMP(${column})`);
  if (holds !== "integer") return column;
  return `(${EPOCH} + INTERVAL CAST(${column} AS SIGNED) * ${unit! * 1000} MICROSECOND)`;
}

/** The new value, from the old one as the staging type holds it. */
function valueOf(change: ColumnChange): string {
  const { name, from, to } = change;
  if (to.holds === "other" || to.holds === "text") return name;
  const steps = change.steps();
  const cut = cutOf(change);
  if (to.holds === "time") {
    const turned = `ADDTIME(CAST(CAST('2000-01-02' AS DATETIME) + INTERVAL ${steps.first} SECOND AS DATETIME(6)), ${name})`;
    const time = movesNothing(steps) ? name : `TIME(${turned})`;
    return cut ? `SUBTIME(${time}, SEC_TO_TIME(MICROSECOND(${name}) % ${cut} * 0.000001))` : time;
  }

  const isText = to.holds === "integer" && from.holds !== "integer";
  const clock = isText
    ? `CAST(${name} AS DATETIME(6))`
    : from.holds === "integer"
      ? clockOf(name, from)
      : name;
  const moved = movesNothing(steps) ? clock : plusSeconds(clock, stepsSql(clock, steps));
  if (to.holds === "integer") {
    const value = `FLOOR(TIMESTAMPDIFF(MICROSECOND, ${EPOCH}, ${moved}) * ${to.unit === 1 ? "0.001" : "0.000001"})`;
    return keepingLive(change, from.unit === to.unit ? name : value);
  }
  const kept = cut ? `(${moved} - INTERVAL MICROSECOND(${clock}) % ${cut} MICROSECOND)` : moved;
  const value = to.holds === "day" && kept !== name ? `DATE(${kept})` : kept;
  // A zero date has no time to move.
  const isZero = `MONTH(${name}) * DAYOFMONTH(${name}) = 0`;
  return keepingLive(
    change,
    value === name || from.holds === "integer" ? value : `IF(${isZero}, ${name}, ${value})`,
  );
}

/** A type that holds the old values and the new. The comment tells a later run if the change got no further. */
function stagingOf({ from, to }: ColumnChange): TableColumn {
  const types = new Set([from.holds, to.holds]);
  const type = types.has("integer")
    ? { type: "varchar", length: "32" }
    : { type: types.has("time") ? "time" : "datetime", precision: Math.max(from.digits, to.digits) };
  const isNullable =
    from.live === undefined ? to.column.isNullable : from.column.isNullable || to.column.isNullable;
  return new TableColumn({ name: to.column.name, ...type, isNullable, comment: UNFINISHED });
}

function statementsOf(change: ColumnChange, target: TableColumn, value: string): string[] {
  const { table, name, automatic, from } = change;
  const modify = (column: TableColumn): string =>
    `ALTER TABLE ${table} MODIFY ${change.definitionOf(column)}`;
  if (value === name) return [modify(target)];
  const set = [`${name} = ${value}`, ...automatic.map((other) => `${other} = ${other}`)];
  // A unique key is checked row by row, so the row that is in the way has to move first.
  const { first, changes } = change.steps();
  const order =
    from.holds === "time" ? "" : ` ORDER BY ${name}${(changes.at(-1)?.seconds ?? first) > 0 ? " DESC" : ""}`;
  return [modify(stagingOf(change)), `UPDATE ${table} SET ${set.join(", ")}${order}`, modify(target)];
}

/** The server turns a TIMESTAMP into wall time, and back, in the zone of the session. */
function inSession(given: ColumnChange): string[] {
  const { from, to, table, name } = given;
  const wall: Side | undefined = [from, to].find(({ holds }) => holds === "wall" || holds === "day");
  const isDirect = wall && SESSION_OFFSET.test(wall.zone.name) && !from.live && !to.live;
  const change = isDirect ? { ...given, steps: () => ({ first: 0, changes: [] }) } : given;
  // A literal default is in the zone of the caller's session.
  const isLiteral = to.holds === "instant" && /^'\d/.test(String(to.column.default));
  const target = Object.assign(to.column.clone(), isLiteral && { default: undefined });
  return [
    `SET @keepsake_zone = @@SESSION.time_zone, time_zone = '${isDirect ? wall.zone.name : "+00:00"}'`,
    ...statementsOf(change, target, valueOf(change)),
    "SET time_zone = @keepsake_zone",
    ...(isLiteral ? [`ALTER TABLE ${table} ALTER ${name} SET DEFAULT ${String(to.column.default)}`] : []),
  ];
}

export const schema: SchemaDialect = {
  rebuildsTables: false,
  quotesExpressions: true,
  knowsZones: false,
  holds: (type) => HOLDS[type] ?? "other",
  clockOf,
  plusSeconds,

  change(change) {
    const { from, to } = change;
    const isTimed =
      (isMoment(to) || to.holds === "day") && (from.holds === "instant" || to.holds === "instant");
    return isTimed ? inSession(change) : statementsOf(change, to.column, valueOf(change));
  },

  epochClock(unit) {
    // UNIX_TIMESTAMP(NOW(3)) would be an hour off while the session's zone repeats one.
    const seconds = "TO_SECONDS(UTC_TIMESTAMP()) - 62167219200";
    const sql =
      unit === 1 ? `((${seconds}) * 1000 + MICROSECOND(UTC_TIMESTAMP(3)) DIV 1000)` : `(${seconds})`;
    return { sql, default: sql };
  },

  zoneClock(_zone, precision, offsets) {
    const now = `UTC_TIMESTAMP(${precision || ""})`;
    const sql = plusSeconds(now, stepsSql(now, offsets));
    return { sql, default: offsets.changes.length === 0 ? sql : undefined };
  },
};
