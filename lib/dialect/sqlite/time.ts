import { START_FORMATS, type DateTimeType, type TimeDialect, type TimeSql } from "../contracts/time";

const datetime: DateTimeType = { type: "datetime", keeps: "wall" };

const TEXT = "'%Y-%m-%d %H:%M:%f'";
/** Of the text as it stands: a bare column in `strftime` would first be brought to UTC. */
const seconds = (time: string): string => `CAST(strftime('%s', ${time} || '') AS INTEGER)`;

/** A binary search, since a CASE tries its branches one by one. */
function search(bounds: readonly number[], values: readonly number[]): string {
  if (bounds.length === 0) return String(values[0]);
  const middle = bounds.length >> 1;
  const below = search(bounds.slice(0, middle), values.slice(0, middle + 1));
  return `iif(k < ${bounds[middle]}, ${below}, ${search(bounds.slice(middle + 1), values.slice(middle + 1))})`;
}

const arithmetic: TimeSql = {
  toEpoch: (time, perSecond) =>
    perSecond === 1 ? seconds(time) : `CAST(round((julianday(${time}) - 2440587.5) * 86400000) AS INTEGER)`,
  fromEpoch: (count, perSecond) =>
    `strftime(${TEXT}, (${count})${perSecond === 1 ? "" : " / 1000.0"}, 'unixepoch')`,
  plus: (time, count) => `strftime(${TEXT}, ${time}, (${count}) || ' seconds')`,
  year: (time) => `CAST(substr(${time}, 1, 4) AS INTEGER)`,
  divide: (count, by) => `${count} / ${by}`,
  lookUp: (key, bounds, values) => `(SELECT ${search(bounds, values)} FROM (SELECT ${key} AS k))`,
  startOf: (time, unit) =>
    `strftime('${START_FORMATS[unit]}', ${time}${unit === "week" ? ", '-6 days', 'weekday 1'" : ""})`,
  instantSeconds: seconds,
};

export const time: TimeDialect = {
  instant: datetime,
  wall: datetime,
  dateTimeTypes: { datetime, timestamp: datetime, timestamptz: datetime },
  defaultPrecision: 3,
  storesText: true,
  hasSessionZone: false,
  nanoseconds: { stored: 2n ** 63n - 1n, read: BigInt(Number.MAX_SAFE_INTEGER) },
  currentTime(_face, precision) {
    // Always three digits, as TypeORM writes a Date, so that equal times are equal text.
    const now = "strftime('%Y-%m-%d %H:%M:%f', 'now')";
    const sql =
      precision >= 3 ? now : `substr(${now}, 1, ${20 + precision}) || '${"0".repeat(3 - precision)}'`;
    return { sql, default: sql };
  },
  lexis: {
    text: "'[^']*'",
    quotedName: String.raw`"[^"]*"|\x60[^\x60]*\x60|\[[^\]]*\]`,
    lineComment: String.raw`--[^\n]*`,
  },
  sql: arithmetic,
};
