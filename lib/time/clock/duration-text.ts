// Durations as text, to the nanosecond: Luxon reads and prints only milliseconds.
import type { Duration } from "luxon";
import { luxon } from "../../luxon";

const ISO = /^-?P(?!$)(?:-?[\d.]+[YMWD])*(?:T(?:-?[\d.]+[HMS])+)?$/;
const CLOCK = /^(-?)(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)$/;
const FRACTION = /(-?)\d+\.(\d{3})(\d*?)0*S$/;

/** Reads ISO 8601, or hours, minutes and seconds as in `01:30:00`. */
export function readDuration(text: string): Duration | undefined {
  const iso = text
    .trim()
    .toUpperCase()
    .replaceAll(",", ".")
    .replace(/^\+/, "")
    .replace(CLOCK, "$1PT$2H$3M$4S");
  const [, sign, millis, finer = ""] = FRACTION.exec(iso) ?? [];
  if (!ISO.test(iso) || finer.length > 6) return undefined;
  try {
    const duration = luxon.Duration.fromISO(iso);
    if (!duration.isValid) return undefined;
    const isNegative = iso.startsWith("-") !== (sign === "-");
    return finer
      ? duration.set({ milliseconds: Number(`${isNegative ? "-" : ""}${millis}.${finer}`) })
      : duration;
  } catch {
    // Luxon's `throwOnInvalid` is on.
    return undefined;
  }
}

/** What `toISO()` gives for a valid duration, with the digits that it would round away. */
export function durationText(duration: Duration): string {
  const { seconds, milliseconds } = duration;
  const nanosOf = (amount: number, unit: number): bigint =>
    BigInt(Math.trunc(amount)) * BigInt(unit) + BigInt(Math.round((amount % 1) * unit));
  const nanos = nanosOf(seconds, 1e9) + nanosOf(milliseconds, 1e6);
  if (nanos % 1_000_000n === 0n) return duration.toISO() ?? "";
  const digits = String(nanos < 0n ? -nanos : nanos).padStart(10, "0");
  const exact = `${nanos < 0n ? "-" : ""}${digits.slice(0, -9)}.${digits.slice(-9).replace(/0+$/, "")}S`;
  return (duration.set({ seconds: 1, milliseconds: 0 }).toISO() ?? "").slice(0, -2) + exact;
}
