import { Duration } from "luxon";
import type { DateTime, Zone } from "luxon";
import { isoText } from "../time";
import { isDateTime } from "../time/clock/date-times";
import { nameOf } from "../time/clock/zone-names";
import { isZone } from "../time/codecs/zone";

export type LuxonValue = DateTime | Duration | Zone;

/** By shape, since ESM and CommonJS each load their own Luxon. Parsed JSON has no methods, so it never passes. */
export function isLuxonValue(value: unknown): value is LuxonValue {
  if (typeof value !== "object" || value === null) return false;
  return isDateTime(value) || isDuration(value) || isZone(value);
}

export function isDuration(value: unknown): value is Duration {
  return Boolean(Duration.isDuration(value)) && typeof (value as Duration).toMillis === "function";
}

/** Text that the time columns read back as the same value. Null if it is invalid, as in Luxon's own `toJSON`. */
export function textOf(value: LuxonValue): string | null {
  if (!value.isValid) return null;
  if (isDuration(value)) return value.toISO();
  if (!isDateTime(value)) return nameOf(value);
  // The process's zone is no part of the value's meaning.
  return value.zone.type === "system" ? value.toISO() : isoText(value);
}

/**
 * For `JSON.stringify`: keeps the IANA zone of a `DateTime`, and writes a `Zone` as its name.
 *
 * @example
 * JSON.stringify({ at }, jsonReplacer); // {"at":"2024-11-03T01:30:00.000-04:00[America/New_York]"}
 */
export function jsonReplacer(this: unknown, key: string, value: unknown): unknown {
  // `value` has been through `toJSON`, which drops the zone.
  const original = (this as Record<string, unknown> | undefined)?.[key];
  return isLuxonValue(original) ? textOf(original) : value;
}
