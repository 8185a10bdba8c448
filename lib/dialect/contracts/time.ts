import type { ColumnType } from "typeorm";

/**
 * What a date-and-time type keeps: the wall time that it is sent, an instant that it is sent as wall time of the
 * session's zone, or an instant that it is sent with an offset.
 */
export type Keeps = "wall" | "session" | "instant";

export interface DateTimeType {
  readonly type: ColumnType;
  readonly keeps: Keeps;
}

/** The current time as wall time in UTC, or as the session shows it. */
export type ClockFace = "utc" | "session";

export interface CurrentTime {
  /** For an INSERT or an UPDATE. */
  readonly sql: string;
  /** For a column's DEFAULT. */
  readonly default: string;
  /** For a column's ON UPDATE, where there is such a thing. */
  readonly onUpdate?: string;
}

/** A session zone: an IANA name, or an offset such as `+09:00`. */
export interface SessionZone {
  readonly name: string;
  readonly isOffset: boolean;
}

/** The patterns of what is not code. */
export interface Lexis {
  readonly text: string;
  readonly quotedName: string;
  readonly lineComment: string;
}

export type CalendarUnit = "hour" | "day" | "week" | "month" | "year";

/** Arithmetic on a date and time, in SQL. No zone is involved: each is taken as if its clock were in UTC. */
export interface TimeSql {
  /** Whole units since 1970, rounded down. `perSecond` is 1 or 1000. */
  toEpoch(time: string, perSecond: number): string;
  fromEpoch(count: string, perSecond: number): string;
  plus(time: string, seconds: string): string;
  year(time: string): string;
  /** Of a whole number that is not negative, rounded down. */
  divide(count: string, by: number): string;
  /** The value after the last of the ascending `bounds` that `key` has reached. There is one more value than bounds. */
  lookUp(key: string, bounds: readonly number[], values: readonly number[]): string;
  /** ISO text of the start of the unit. */
  startOf(time: string, unit: CalendarUnit): string;
  /** The Unix seconds of a type that keeps `"session"` or `"instant"`. */
  instantSeconds(time: string): string;
  /** Where a parameter would turn the result of a COALESCE or a CASE into text: it as a date and time. */
  readonly typed?: (parameter: string) => string;
  /** Where the server moves a time between the session's zone and UTC without loss. */
  readonly session?: { toUtc(time: string): string; fromUtc(time: string): string };
}

/** For `strftime` and `DATE_FORMAT` alike. */
export const START_FORMATS: Readonly<Record<CalendarUnit, string>> = {
  hour: "%Y-%m-%dT%H:00",
  day: "%Y-%m-%d",
  week: "%Y-%m-%d",
  month: "%Y-%m-01",
  year: "%Y-01-01",
};

/** How one database stores, prints and reads the time. */
export interface TimeDialect {
  readonly instant: DateTimeType;
  readonly wall: DateTimeType;
  /** What the `type` option of a date-and-time column may say, so that one entity fits every database. */
  readonly dateTimeTypes: Readonly<Record<string, DateTimeType>>;
  /** The first and last millisecond of a type that keeps `"session"`. */
  readonly sessionRange?: readonly [number, number];
  /** A time of day with its offset, and how to compare two by the moment that they name. */
  readonly offsetTime?: { readonly type: ColumnType; readonly inUtc: (column: string) => string };
  /** The digits of a second in a type that names no precision. */
  readonly defaultPrecision: number;
  /** Values are text: they are equal only if written alike, and their type has no precision. */
  readonly storesText: boolean;
  /** Whether a session has a zone. If not, the database's clock and plain `Date` columns are in UTC. */
  readonly hasSessionZone: boolean;
  /** The largest count that `decimal(21,0)` holds exactly, and the largest that the driver reads exactly. */
  readonly nanoseconds: { readonly stored: bigint; readonly read: bigint };
  currentTime(face: ClockFace, precision: number): CurrentTime;
  readonly lexis: Lexis;
  readonly sql: TimeSql;
}

export const LARGEST_DECIMAL = 10n ** 21n - 1n;
