// The values of Temporal, dayjs and moment, known by their shape: none of them is a dependency.
import type { DateTime } from "luxon";
import { dateTimeAt, isDateTime } from "./date-times";
import { offsetAt } from "./offsets";
import { fixedZone, zoneNamed } from "./zone-names";

interface Moment {
  valueOf(): number;
  utcOffset(): number;
  isValid(): boolean;
  /** Where moment-timezone and dayjs's plugin keep the name of the zone. */
  readonly _z?: { readonly name?: string } | null;
  readonly $x?: { readonly $timezone?: string };
}

function hasMethods(value: unknown, first: string, second: string): boolean {
  const methods = value as Record<string, unknown> | null;
  return (
    typeof value === "object" &&
    typeof methods?.[first] === "function" &&
    typeof methods[second] === "function"
  );
}

/** A dayjs or a moment value. */
export function isMoment(value: unknown): value is Moment {
  return hasMethods(value, "utcOffset", "isValid");
}

/** Undefined for one that is invalid. */
export function fromMoment(value: Moment): DateTime | undefined {
  if (!value.isValid()) return undefined;
  const millis = value.valueOf();
  const offset = Math.round(value.utcOffset() * 60);
  const name = value._z?.name ?? value.$x?.$timezone;
  const zone = name === undefined ? undefined : zoneNamed(name);
  return dateTimeAt(millis, 0, zone && offsetAt(zone, millis) === offset ? zone : fixedZone(offset));
}

/** The class of a Temporal value, such as `Instant`. */
export function temporalKind(value: unknown): string | undefined {
  const tag: unknown =
    typeof value === "object" && value ? Reflect.get(value, Symbol.toStringTag) : undefined;
  return typeof tag === "string" && tag.startsWith("Temporal.") ? tag.slice(9) : undefined;
}

/** A Temporal value, or a duration of dayjs or moment, as the ISO text that says all of it. Others as they are. */
export function asText(value: unknown): unknown {
  if (temporalKind(value)) return (value as { toString(): string }).toString();
  if (!hasMethods(value, "asMilliseconds", "toISOString")) return value;
  return (value as { toISOString(): string }).toISOString();
}

/** Whether an object is a date, a time or both: a `DateTime`, a `Date`, or one of dayjs, moment or Temporal. */
export function isTimeObject(value: unknown): value is object {
  if (typeof value !== "object" || value === null) return false;
  if (isDateTime(value) || value instanceof Date || isMoment(value)) return true;
  return (temporalKind(value) ?? "Duration") !== "Duration";
}

/** A valid time of Luxon, dayjs, moment or Temporal, as a `DateTime` or as text. Undefined for any other value. */
export function immutableTime(value: unknown): DateTime | string | undefined {
  if (isDateTime(value)) return value.isValid ? value : undefined;
  if (isMoment(value)) return fromMoment(value);
  return temporalKind(value) ? (asText(value) as string) : undefined;
}
