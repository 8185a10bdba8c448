import { columnDecorator } from "../typeorm";
import { timeColumnOptions } from "./declaration";
import type {
  DateColumnOptions,
  InstantColumnOptions,
  OffsetDateTimeColumnOptions,
  OffsetTimeColumnOptions,
  TimeColumnOptions,
  TimestampOptions,
  ZonedDateTimeColumnOptions,
} from "./options";

/**
 * A moment in time, as a `DateTime` that is stored and read in UTC.
 *
 * @example
 * \@InstantColumn({ nullable: true }) paidAt!: DateTime | null;
 */
export function InstantColumn(options?: InstantColumnOptions): PropertyDecorator {
  return columnDecorator(timeColumnOptions("instant", options));
}

/**
 * A `DateTime` whose offset is kept or dropped as `storage` says.
 *
 * @example
 * \@OffsetDateTimeColumn({ storage: "COLUMN" }) signedAt!: DateTime; // signedAt, signedAt_tz
 */
export function OffsetDateTimeColumn(options?: OffsetDateTimeColumnOptions): PropertyDecorator {
  return columnDecorator(timeColumnOptions("offsetDateTime", options));
}

/**
 * A `DateTime` whose offset and IANA zone are kept or dropped as `storage` says.
 *
 * @example
 * \@ZonedDateTimeColumn({ storage: "COLUMN" }) kickoff!: DateTime; // kickoff, kickoff_tz, kickoff_zone
 */
export function ZonedDateTimeColumn(options?: ZonedDateTimeColumnOptions): PropertyDecorator {
  return columnDecorator(timeColumnOptions("zonedDateTime", options));
}

/**
 * A time of day with an offset, as ISO text.
 *
 * @example
 * \@OffsetTimeColumn({ storage: "AUTO" }) opensAt!: string; // "12:00:00+05:45"
 */
export function OffsetTimeColumn(options?: OffsetTimeColumnOptions): PropertyDecorator {
  return columnDecorator(timeColumnOptions("offsetTime", options));
}

/**
 * A day of the calendar, as ISO text that is never converted.
 *
 * @example
 * \@LocalDateColumn() birthday!: string; // "2000-01-31"
 */
export function LocalDateColumn(options?: Omit<DateColumnOptions, "type">): PropertyDecorator {
  return columnDecorator(timeColumnOptions("localDate", options));
}

/**
 * A date and time in no zone, as ISO text that is never converted.
 *
 * @example
 * \@LocalDateTimeColumn() checkIn!: string; // "2024-03-10T02:30:00"
 */
export function LocalDateTimeColumn(options?: Omit<DateColumnOptions, "type">): PropertyDecorator {
  return columnDecorator(timeColumnOptions("localDateTime", options));
}

/**
 * A time of day in no zone, as ISO text that is never converted.
 *
 * @example
 * \@LocalTimeColumn() alarm!: string; // "07:30:00"
 */
export function LocalTimeColumn(options?: Omit<TimeColumnOptions, "type">): PropertyDecorator {
  return columnDecorator(timeColumnOptions("localTime", options));
}

/**
 * An exact length of time: a `Duration` without months or years, stored as nanoseconds.
 *
 * @example
 * \@DurationColumn() timeout!: Duration;
 */
export function DurationColumn(options?: Omit<TimeColumnOptions, "type">): PropertyDecorator {
  return columnDecorator(timeColumnOptions("duration", options));
}

/**
 * A calendar `Duration`, stored with its units as ISO text.
 *
 * @example
 * \@PeriodColumn() notice!: Duration; // stored as "P1Y2M3D"
 */
export function PeriodColumn(options?: Omit<TimeColumnOptions, "type">): PropertyDecorator {
  return columnDecorator(timeColumnOptions("period", options));
}

/**
 * A Luxon `Zone`, stored by its name.
 *
 * @example
 * \@ZoneColumn() homeZone!: Zone;
 */
export function ZoneColumn(options?: Omit<TimeColumnOptions, "type">): PropertyDecorator {
  return columnDecorator(timeColumnOptions("zone", options));
}

/**
 * An instant that is set when the row is inserted, unless you give one.
 *
 * @example
 * \@CreationTimestamp() createdAt!: DateTime;
 */
export function CreationTimestamp(options?: TimestampOptions): PropertyDecorator {
  return columnDecorator(timeColumnOptions("creationTimestamp", options));
}

/**
 * An instant that is set when the row is inserted, and by every update.
 *
 * @example
 * \@UpdateTimestamp({ source: "db" }) updatedAt!: DateTime;
 */
export function UpdateTimestamp(options?: TimestampOptions): PropertyDecorator {
  return columnDecorator(timeColumnOptions("updateTimestamp", options));
}
