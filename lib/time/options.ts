import type { DateTime, Duration, Zone } from "luxon";
import type { ColumnOptions } from "typeorm";
import type { Converter } from "../convert/converter";

/** The values of `TimeZoneStorage`. */
export const STORAGES = ["NORMALIZE_UTC", "NORMALIZE", "COLUMN", "NATIVE", "AUTO", "DEFAULT"] as const;

/**
 * How a value's offset and zone are stored.
 *
 * - `NORMALIZE_UTC`: not at all. The value is stored, and read, in UTC.
 * - `NORMALIZE`: not at all. The value is stored, and read, as wall time in `timeZone` or the column's `zone`.
 * - `COLUMN`: in columns of their own, beside the value in UTC.
 * - `NATIVE`: by PostgreSQL's WITH TIME ZONE types, of which only `timetz` keeps the offset.
 * - `AUTO`: `NATIVE` where that keeps the offset, else `COLUMN`.
 * - `DEFAULT`: `NATIVE` where that keeps the offset, else `NORMALIZE_UTC`.
 */
export type TimeZoneStorage = (typeof STORAGES)[number];

/** The options of `withKeepsake` that are about time. */
export interface TimeOptions {
  /**
   * `"UTC"`, an offset or an IANA name: the session zone of every connection, and the zone in which plain `Date`
   * columns are read and written. For an existing database, give the zone that they are stored in.
   */
  readonly timeZone: string;
  /** The storage of columns that name none. By default `"DEFAULT"`. */
  readonly timeZoneStorage?: TimeZoneStorage;
  /** The clock for application-side timestamps and deletion times. */
  readonly now?: () => DateTime;
  /** Converters for every `@Column` whose property is of their `appliesTo` class. */
  readonly converters?: readonly Converter[];
}

/** TypeORM's column options. A `default` is a value of the property, or a function that returns SQL. */
export interface TimeColumnOptions extends Omit<ColumnOptions, "transformer" | "array" | "default"> {
  /** What a row gets that is given no value. `() => "CURRENT_TIMESTAMP"` is the present, in the column's zone. */
  default?: DateTime | Date | Duration | Zone | string | (() => string) | null;
}

/** The options of a column that holds a date. */
export interface DateColumnOptions extends TimeColumnOptions {
  /** What a stored `0000-00-00` does: throw `InvalidValueError`, which is the default, or read as null. */
  zeroDate?: "throw" | "null";
}

/** The options of every column that holds an instant. */
interface MomentOptions extends DateColumnOptions {
  /** `"timestamp"` is MySQL's TIMESTAMP, which ends in 2038, and PostgreSQL's type without time zone. */
  type?: "datetime" | "timestamp" | "timestamptz";
  /**
   * Where wall time is stored, the second of two equal wall times at a clock change reads back as the first.
   * Writing it throws, unless this is `"allow"`.
   */
  overlap?: "throw" | "allow";
}

/** For a column that an existing table keeps in another form than UTC. */
export interface ExistingFormOptions {
  /** The column holds wall time in this zone, and its values are read in it. */
  zone?: string | Zone;
  /** The column is a `bigint` of Unix time, in this unit. */
  epoch?: "seconds" | "milliseconds";
}

/** The options of `@InstantColumn`. */
export interface InstantColumnOptions extends MomentOptions, ExistingFormOptions {}

/** How an offset or a zone is stored. */
interface StorageOptions {
  /** By default the DataSource's `timeZoneStorage`. */
  storage?: TimeZoneStorage;
  /** For `NORMALIZE`: the zone of the stored wall time. By default the DataSource's `timeZone`. */
  zone?: string | Zone;
  /** For `COLUMN`: the column of the offset in seconds. By default `<column>_tz`. */
  offsetColumn?: string;
}

/** The options of `@OffsetTimeColumn`. */
export interface OffsetTimeColumnOptions extends Omit<TimeColumnOptions, "type">, StorageOptions {}

/** The options of `@OffsetDateTimeColumn`. */
export interface OffsetDateTimeColumnOptions extends MomentOptions, StorageOptions {}

/** The options of `@ZonedDateTimeColumn`. */
export interface ZonedDateTimeColumnOptions extends OffsetDateTimeColumnOptions {
  /** For `COLUMN`: the column of the IANA name, or `false` for none. By default `<column>_zone`. */
  zoneColumn?: string | false;
}

/** The options of `@CreationTimestamp` and `@UpdateTimestamp`. */
export interface TimestampOptions extends Omit<InstantColumnOptions, "default"> {
  /** Whose clock: the application's `now`, which is the default, or the database's. */
  source?: "app" | "db";
}
