import type { SessionZone } from "../../dialect/contracts/time";
import { TimeZoneError } from "../../errors";
import { hiddenField } from "../../hidden-field";

/** The zone that a DataSource's connections are held to. */
export interface Pin extends SessionZone {
  /** Reads a date, or a date and time, as the server prints it. Invalid if the text is neither. */
  toDate(text: string): Date;
  /** The wall time in the pinned zone. */
  toText(date: Date, withOffset: boolean): string;
  /** Finds the tables that have our columns in a statement. Set once the metadata is built. */
  tables?: RegExp;
}

export function pinRefused(pin: Pin, error: Error, fix: string): TimeZoneError {
  const cause = `The server did not take the time zone "${pin.name}" (${error.message})`;
  return new TimeZoneError({}, cause, fix, { cause: error });
}

/** Tells our fields of a statement's result by name. Undefined for a statement that has none. */
export type OwnFields = (sql: string, values: unknown) => ((name: string) => boolean) | undefined;

/** What the pools of one DataSource share. */
export interface Pooling {
  /** Called when a caller asks for a connection. Gives what to call when the pool has answered. */
  onCheckout(): () => void;
  /** For a connection on which the application has parsers of its own. */
  ownFields(): OwnFields;
}

/** Parameters with each valid `Date` as text. Copies only what holds one. */
export function datesAsText(value: unknown, toText: (date: Date) => string): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? value : toText(value);
  if (!Array.isArray(value)) return value;

  let copy: unknown[] | undefined;
  for (let index = 0; index < value.length; index++) {
    const item: unknown = value[index];
    const bound = datesAsText(item, toText);
    if (bound !== item) (copy ??= [...(value as unknown[])])[index] = bound;
  }
  return copy ?? value;
}

/** On the parameters of a statement: the fields of its result that need no `Date`, since only a codec reads them. */
export const textFields = hiddenField<ReadonlySet<string> | "all">();
