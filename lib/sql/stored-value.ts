import { hiddenField } from "../hidden-field";

/** A value already in its stored form. TypeORM's date handling leaves it alone, and binding unwraps it. */
export class Stored {
  constructor(readonly value: unknown) {}

  toJSON(): unknown {
    return this.value;
  }

  toString(): string {
    return String(this.value);
  }
}

export function isAbsent(value: unknown): value is null | undefined {
  return value === null || value === undefined;
}

/** A value as the server sent it: the text, if the driver made a `Date` of it. */
export function asSent(value: unknown): unknown {
  return typeof value === "object" && value !== null ? (storedText.get(value) ?? value) : value;
}

/**
 * The text from which the driver made a `Date`. Raw results keep their `Date`s, while our columns are read from the
 * text: a `Date` has no microseconds, and cannot hold a wall time that the pinned zone skips.
 */
export const storedText = hiddenField<string | undefined>();
