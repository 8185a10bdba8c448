import { storedText } from "../../sql/stored-value";
import { shown, type Refuse } from "../clock/parse";
import { isZeroDate } from "../clock/wall-text";
import type { ZonePin } from "../session-zone";

/** What every codec of a column knows. */
export interface CodecContext {
  readonly refuse: Refuse;
  /** The zone in which the driver makes `Date`s. */
  readonly pin: ZonePin;
  readonly precision: number;
  readonly zeroDate?: "null" | "throw" | undefined;
}

/** The text that the server sent. */
export function textOf(stored: unknown, { pin }: CodecContext, withOffset = false): string {
  if (typeof stored === "string") return stored;
  if (typeof stored !== "object" || stored === null) return String(stored);
  const text = storedText.get(stored);
  if (text !== undefined) return text;
  if (stored instanceof Uint8Array) return Buffer.from(stored).toString();
  if (!(stored instanceof Date)) return shown(stored);
  // That is what mysql2 makes of a zero date.
  return Number.isNaN(stored.getTime()) ? "0000-00-00" : pin.toText(stored, withOffset);
}

/** What becomes of stored text that is no value of the property. */
export function unreadable(text: string, what: string, { refuse, zeroDate }: CodecContext): null {
  if (!isZeroDate(text))
    return refuse(`the stored ${shown(text)} is not ${what}`, "Correct the row", "stored");
  if (zeroDate === "null") return null;
  return refuse(
    `the row holds the zero date "${text}"`,
    'Correct the row, or set zeroDate: "null"',
    "stored",
  );
}
