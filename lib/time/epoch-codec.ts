import type { DateTime, Zone } from "luxon";
import type { Comparison, Rounding, ValueCodec } from "../policy/codec";
import { dateTimeAt, isDateTime, microsOf } from "./clock/date-times";
import { isTimeObject } from "./clock/other-libraries";
import { namesInstant, orMidnight, shown, toDateTime, type Refuse } from "./clock/parse";
import { FIRST_MILLI, LAST_MILLI } from "./clock/wall-text";
import { UTC } from "./clock/zone-names";

/** The milliseconds in each unit of Unix time. */
export const EPOCH_UNITS = { seconds: 1000, milliseconds: 1 } as const;

export type EpochUnit = keyof typeof EPOCH_UNITS;

/** Whether a value is a whole number, in any of the forms in which a driver gives one. */
export function isCount(value: unknown): boolean {
  return typeof value === "string"
    ? /^-?\d+$/.test(value)
    : typeof value === "bigint" || Number.isInteger(value);
}

/** An instant as a whole number of seconds or milliseconds since 1970. */
export class EpochCodec implements ValueCodec {
  private readonly step: number;

  constructor(
    private readonly unit: EpochUnit,
    private readonly refuse: Refuse,
    /** The zone in which a date without a time is compared. */
    private readonly dayZone: Zone = UTC,
  ) {
    this.step = EPOCH_UNITS[unit];
  }

  write(value: unknown): number {
    const count = this.unchecked(value);
    if (!this.isInRange(count))
      this.refuse("the time is outside the years 1 to 9999", "Give a time that the column can hold");
    return count;
  }

  /** No row lies between two whole numbers, so a bound is moved to the one that selects the same rows. */
  match(given: unknown, comparison: Comparison, rounding?: Rounding): number {
    const value = orMidnight(given, this.dayZone);
    const count = this.unchecked(value);
    if (comparison === "equal" || rounding !== "up") return count;
    const time = this.instantOf(value);
    return time.toMillis() > count * this.step || microsOf(time) > 0 ? count + 1 : count;
  }

  /** The stored form, for a value that must not be refused: a sentinel, or the time of a deletion. */
  unchecked(value: unknown): number {
    return Math.floor(this.instantOf(value).toMillis() / this.step);
  }

  read(stored: unknown): unknown {
    if (isDateTime(stored)) return stored;
    const count = /^-?\d+$/.test(String(stored)) ? Number(stored) : NaN;
    if (this.isInRange(count)) return dateTimeAt(count * this.step, 0, UTC);
    return this.refuse(
      `the stored ${shown(String(stored))} is not a count of ${this.unit} within the years 1 to 9999`,
      "Correct the row, or the epoch option",
      "stored",
    );
  }

  isValue(candidate: object): boolean {
    return isTimeObject(candidate);
  }

  takesParameter(parameter: unknown): boolean {
    return namesInstant(parameter);
  }

  key(value: unknown): unknown {
    return this.read(this.unchecked(value));
  }

  protected instantOf(value: unknown): DateTime {
    return toDateTime(value, this.refuse);
  }

  private isInRange(count: number): boolean {
    return count * this.step >= FIRST_MILLI && count * this.step <= LAST_MILLI;
  }
}

/** For a marker that the entity maps as a plain number, and that stays one. */
export class EpochNumberCodec extends EpochCodec {
  override read(stored: unknown): unknown {
    return stored;
  }

  protected override instantOf(value: unknown): DateTime {
    return isCount(value) ? (super.read(value) as DateTime) : super.instantOf(value);
  }
}
