import type { DateTimeType, TimeDialect } from "../contracts/time";

const datetime: DateTimeType = { type: "datetime", keeps: "wall" };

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
};
