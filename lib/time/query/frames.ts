// How SQL holds an instant, and the SQL that brings it from one such frame to another.
import type { Zone } from "luxon";
import type { TimeDialect } from "../../dialect/contracts/time";
import { UTC } from "../clock/zone-names";
import type { ZonePin } from "../session-zone";
import { offsetSql } from "./zone-sql";

/** The wall time of a zone, or Unix time. PostgreSQL's `timestamptz` goes with the wall time of the session. */
export interface Frame {
  readonly zone: Zone;
  /** For Unix time: the units in a second. */
  readonly perSecond?: number | undefined;
}

/** What a DataSource's statements run under. */
export interface Clocks {
  readonly dialect: TimeDialect;
  readonly pin: ZonePin;
  /** The zone of the database's own clock, and of plain `Date` columns. */
  readonly stored: ZonePin;
}

export function isSameFrame(one: Frame, other: Frame): boolean {
  return one.perSecond === other.perSecond && one.zone.equals(other.zone);
}

export const isSessionFrame = (frame: Frame, { stored }: Clocks): boolean => isSameFrame(frame, stored);

function toUtc(value: string, frame: Frame, clocks: Clocks): string {
  const { sql } = clocks.dialect;
  if (frame.perSecond) return sql.fromEpoch(value, frame.perSecond);
  if (sql.session && isSessionFrame(frame, clocks)) return sql.session.toUtc(value);
  if (frame.zone.equals(UTC)) return value;
  return sql.plus(value, `-(${offsetSql(sql, frame.zone, sql.toEpoch(value, 1), true)})`);
}

function fromUtc(value: string, frame: Frame, clocks: Clocks): string {
  const { sql } = clocks.dialect;
  if (frame.perSecond) return sql.toEpoch(value, frame.perSecond);
  if (sql.session && isSessionFrame(frame, clocks)) return sql.session.fromUtc(value);
  if (frame.zone.equals(UTC)) return value;
  return sql.plus(value, offsetSql(sql, frame.zone, sql.toEpoch(value, 1)));
}

export function reframed(value: string, from: Frame, to: Frame, clocks: Clocks): string {
  return isSameFrame(from, to) ? value : fromUtc(toUtc(value, from, clocks), to, clocks);
}

/** The database's current time. */
export function nowIn(frame: Frame, precision: number, clocks: Clocks): string {
  const { dialect } = clocks;
  if (isSessionFrame(frame, clocks)) return dialect.currentTime("session", precision).sql;
  return fromUtc(dialect.currentTime("utc", precision).sql, frame, clocks);
}
