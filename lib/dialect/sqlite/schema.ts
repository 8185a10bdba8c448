import { cutOf, keepingLive, movesNothing, stepsSql } from "../contracts/schema";
import type { ColumnChange, Holds, Meaning, SchemaDialect } from "../contracts/schema";

const SECONDS = "'%Y-%m-%d %H:%M:%S'";
const MILLIS = "'%Y-%m-%d %H:%M:%f'";

function holds(type: string): Holds {
  if (/^(?:datetime|timestamp)/.test(type)) return "wall";
  if (type === "date" || type === "time") return type === "date" ? "day" : "time";
  return /int/.test(type) ? "integer" : /char|text|clob/.test(type) ? "text" : "other";
}

/** SQLite's own functions stop at milliseconds, so the digits after the point are carried over as text. */
function plusSeconds(time: string, seconds: string): string {
  const whole = `strftime(${SECONDS}, substr(${time}, 1, 19), (${seconds}) || ' seconds')`;
  const fraction = `CASE WHEN length(${time}) > 23 THEN substr(${time}, 20) ELSE substr(strftime('%f', ${time}), 3) END`;
  // Text with an offset of its own is no wall time.
  return `CASE WHEN substr(${time}, 11) GLOB '*[Z+-]*' THEN ${time} ELSE ${whole} || ${fraction} END`;
}

function clockOf(column: string, { holds, unit }: Meaning): string {
  return holds === "integer"
    ? `strftime(${MILLIS}, ${column} * ${unit} / 1000.0, 'unixepoch')`
    : `datetime(substr(${column}, 1, 19))`;
}

function valueOf(change: ColumnChange): string {
  const { name, from, to } = change;
  if (to.holds === "other" || to.holds === "text") return name;
  const steps = change.steps();
  if (to.holds === "time") {
    const turned = `time(substr(${name}, 1, 8), '${steps.first} seconds') || substr(${name}, 9)`;
    return movesNothing(steps) ? name : turned;
  }

  const time = from.holds === "integer" ? clockOf(name, from) : name;
  const stays = movesNothing(steps) && from.holds !== "day";
  const moved = stays ? time : `(${plusSeconds(time, stepsSql(clockOf(name, from), steps))})`;
  if (to.holds === "day") return `substr(${moved}, 1, 10)`;
  if (to.holds !== "integer") {
    const digits = Math.min(to.digits, 3);
    return cutOf(change) ? `substr(${moved}, 1, ${20 + digits}) || '${"0".repeat(3 - digits)}'` : moved;
  }
  if (from.unit === to.unit) return name;
  const seconds = `CAST(strftime('%s', ${moved}) AS integer)`;
  return to.unit === 1 ? `${seconds} * 1000 + CAST(substr(strftime('%f', ${moved}), 4) AS integer)` : seconds;
}

export const schema: SchemaDialect = {
  rebuildsTables: true,
  quotesExpressions: false,
  knowsZones: false,
  holds,
  clockOf,
  plusSeconds,

  change(change) {
    const { table, name } = change;
    const converted = valueOf(change);
    // What is no time stays as it is.
    const value = keepingLive(change, converted === name ? name : `COALESCE(${converted}, ${name})`);
    if (value === name) return [];
    // A unique key is checked row by row, so the new values are first kept apart from the old.
    return [
      `UPDATE ${table} SET ${name} = '>' || (${value})`,
      `UPDATE ${table} SET ${name} = substr(${name}, 2)`,
    ];
  },

  epochClock(unit) {
    const sql = `CAST(strftime('%s', 'now')${unit === 1 ? " || substr(strftime('%f', 'now'), 4)" : ""} AS integer)`;
    return { sql, default: sql };
  },

  zoneClock(_zone, precision, offsets) {
    const now = `strftime(${MILLIS}, 'now', (${stepsSql("datetime('now')", offsets)}) || ' seconds')`;
    const sql =
      precision >= 3 ? now : `substr(${now}, 1, ${20 + precision}) || '${"0".repeat(3 - precision)}'`;
    return { sql, default: offsets.changes.length === 0 ? sql : undefined };
  },
};
