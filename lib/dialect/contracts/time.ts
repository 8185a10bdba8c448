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
}

export const LARGEST_DECIMAL = 10n ** 21n - 1n;
