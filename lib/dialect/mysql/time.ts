import {
  LARGEST_DECIMAL,
  START_FORMATS,
  type TimeSql,
  type DateTimeType,
  type SessionZone,
  type TimeDialect,
} from "../contracts/time";

const datetime: DateTimeType = { type: "datetime", keeps: "wall" };

const EPOCH = "TIMESTAMP('1970-01-01')";

const arithmetic: TimeSql = {
  toEpoch: (time, perSecond) =>
    perSecond === 1
      ? `(TO_SECONDS(${time}) - 62167219200)`
      : `FLOOR(TIMESTAMPDIFF(MICROSECOND, ${EPOCH}, ${time}) / 1000)`,
  fromEpoch: (count, perSecond) =>
    `(${EPOCH} + INTERVAL (${count}) ${perSecond === 1 ? "SECOND" : "* 1000 MICROSECOND"})`,
  plus: (time, seconds) => `(CAST(${time} AS DATETIME(6)) + INTERVAL (${seconds}) SECOND)`,
  year: (time) => `CAST(YEAR(${time}) AS SIGNED)`,
  divide: (count, by) => `${count} DIV ${by}`,
  // ELT gives text.
  lookUp: (key, bounds, values) =>
    `CAST(ELT(INTERVAL(${key}, ${bounds.join(",")}) + 1, ${values.join(",")}) AS SIGNED)`,
  startOf(time, unit) {
    // Day 2 of TO_DAYS is a Monday.
    const start = unit === "week" ? `FROM_DAYS((TO_DAYS(${time}) - 2) DIV 7 * 7 + 2)` : time;
    const text = `DATE_FORMAT(${start}, '${START_FORMATS[unit]}')`;
    // MySQL never takes two calls of INTERVAL() for the same, so it would refuse the GROUP BY. MariaDB skips the comment.
    return time.includes("INTERVAL(") ? `/*!50700 ANY_VALUE*/(${text})` : text;
  },
  typed: (parameter) => `CAST(${parameter} AS DATETIME(6))`,
  instantSeconds: (time) => `FLOOR(UNIX_TIMESTAMP(${time}))`,
};

/** MariaDB agrees with MySQL on all of this. */
export const time: TimeDialect = {
  instant: datetime,
  wall: datetime,
  dateTimeTypes: { datetime, timestamp: { type: "timestamp", keeps: "session" }, timestamptz: datetime },
  sessionRange: [1000, 2 ** 31 * 1000 - 1],
  defaultPrecision: 0,
  storesText: false,
  hasSessionZone: true,
  nanoseconds: { stored: LARGEST_DECIMAL, read: LARGEST_DECIMAL },
  currentTime(face, precision) {
    const digits = precision === 0 ? "" : String(precision);
    if (face === "utc") return { sql: `UTC_TIMESTAMP(${digits})`, default: `(UTC_TIMESTAMP(${digits}))` };
    const sql = `CURRENT_TIMESTAMP(${digits})`;
    return { sql, default: sql, onUpdate: sql };
  },
  lexis: {
    text: String.raw`'(?:[^'\\]|\\[^])*'|"(?:[^"\\]|\\[^])*"`,
    quotedName: "`[^`]*`",
    lineComment: String.raw`(?:#|--\s)[^\n]*`,
  },
  sql: arithmetic,
};

/** Takes the zone's name as its one parameter. */
export const MYSQL_PIN = "SET time_zone = ?";

export function mysqlPinAdvice(zone: SessionZone): string {
  return zone.isOffset
    ? "Give an offset that the server takes (MariaDB: -12:59 to +13:00; MySQL: -13:59 to +14:00)"
    : 'Load the server\'s time zone tables (mysql_tzinfo_to_sql), or give an offset such as "+09:00"';
}
