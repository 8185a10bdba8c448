import {
  LARGEST_DECIMAL,
  type TimeSql,
  type DateTimeType,
  type SessionZone,
  type TimeDialect,
} from "../contracts/time";

const timestamptz: DateTimeType = { type: "timestamptz", keeps: "instant" };
const timestamp: DateTimeType = { type: "timestamp", keeps: "wall" };

const arithmetic: TimeSql = {
  toEpoch: (time, perSecond) =>
    `CAST(floor(extract(epoch FROM CAST(${time} AS timestamp))${perSecond === 1 ? "" : " * 1000"}) AS bigint)`,
  fromEpoch: (count, perSecond) =>
    `(timestamp 'epoch' + (${count}) * interval '1 ${perSecond === 1 ? "second" : "millisecond"}')`,
  plus: (time, seconds) => `(CAST(${time} AS timestamp) + (${seconds}) * interval '1 second')`,
  year: (time) => `CAST(extract(year FROM ${time}) AS bigint)`,
  divide: (count, by) => `${count} / ${by}`,
  lookUp: (key, bounds, values) =>
    `(CAST('{${values.join(",")}}' AS integer[]))[width_bucket(${key}, CAST('{${bounds.join(",")}}' AS bigint[])) + 1]`,
  startOf: (time, unit) =>
    `to_char(date_trunc('${unit}', ${time}), 'YYYY-MM-DD${unit === "hour" ? '"T"HH24:MI' : ""}')`,
  instantSeconds: (time) => `CAST(floor(extract(epoch FROM ${time})) AS bigint)`,
  session: {
    toUtc: (time) => `timezone('UTC', CAST(${time} AS timestamptz))`,
    fromUtc: (time) => `timezone('UTC', CAST(${time} AS timestamp))`,
  },
};

export const time: TimeDialect = {
  instant: timestamptz,
  wall: timestamp,
  dateTimeTypes: { datetime: timestamp, timestamp, timestamptz },
  // Two `timetz` values that name the same moment are not equal unless their offsets are.
  offsetTime: { type: "timetz", inUtc: (column) => `timezone('UTC', ${column})` },
  defaultPrecision: 6,
  storesText: false,
  hasSessionZone: true,
  nanoseconds: { stored: LARGEST_DECIMAL, read: LARGEST_DECIMAL },
  currentTime(face, precision) {
    const now = face === "utc" ? "timezone('UTC', now())" : "now()";
    // The column would round, into the future.
    const sql = precision === 6 ? now : `date_trunc('${precision < 3 ? "second" : "milliseconds"}', ${now})`;
    return { sql, default: now };
  },
  lexis: {
    text: String.raw`[Ee]'(?:[^'\\]|\\[^])*'|'[^']*'|\$\$[^]*?\$\$|\$(?<tag>[A-Za-z_]\w*)\$[^]*?\$\k<tag>\$`,
    quotedName: '"[^"]*"',
    lineComment: String.raw`--[^\n]*`,
  },
  sql: arithmetic,
};

/** Takes `postgresZoneName` as its one parameter. `ISO` leaves the order in which dates are read alone. */
export const POSTGRES_PIN = "SELECT set_config('TimeZone', $1, false), set_config('DateStyle', 'ISO', false)";

export const POSTGRES_RESETS = /^\s*(?:reset|discard)\b/i;

export const POSTGRES_PIN_ADVICE = 'Give a name listed in pg_timezone_names, or an offset such as "+09:00"';

/** PostgreSQL reads a bare offset POSIX-style, positive to the west. */
export function postgresZoneName({ name, isOffset }: SessionZone): string {
  if (!isOffset) return name;
  if (name === "+00:00") return "UTC";
  return `<${name}>${name.startsWith("-") ? "+" : "-"}${name.slice(1)}`;
}
