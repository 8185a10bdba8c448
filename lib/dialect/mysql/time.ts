import { LARGEST_DECIMAL, type DateTimeType, type SessionZone, type TimeDialect } from "../contracts/time";

const datetime: DateTimeType = { type: "datetime", keeps: "wall" };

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
};

/** Takes the zone's name as its one parameter. */
export const MYSQL_PIN = "SET time_zone = ?";

export const MYSQL_CHANGES_ZONE = /^\s*set\b.*\btime_zone\b/is;

export function mysqlPinAdvice(zone: SessionZone): string {
  return zone.isOffset
    ? "Give an offset that the server takes (MariaDB: -12:59 to +13:00; MySQL: -13:59 to +14:00)"
    : 'Load the server\'s time zone tables (mysql_tzinfo_to_sql), or give an offset such as "+09:00"';
}
