import type { DateTime } from "luxon";
import { microsOf } from "./date-times";
import { refusal, toDateTime } from "./parse";
import { offsetText, wallText } from "./wall-text";
import { nameOf } from "./zone-names";

const refuse = refusal({});

/**
 * RFC 9557 text with the value's zone and its stored microseconds, which every column and parameter reads back
 * exactly. For cursors and queues, where `toISO()` would lose both.
 *
 * @example
 * isoText(meeting.startsAt); // "2024-07-01T12:00:00.000123+02:00[Europe/Paris]"
 */
export function isoText(dateTime: DateTime): string {
  const value = toDateTime(dateTime, refuse);
  const { zone } = value;
  const offset = Math.round(value.offset * 60);
  const wall = wallText({ millis: value.toMillis() + offset * 1000, micros: microsOf(value) }).replace(
    " ",
    "T",
  );
  if (zone.isUniversal) return wall + (offset === 0 ? "Z" : offsetText(offset));
  // The format has no seconds in an offset. The zone gives them back.
  return `${wall}${offsetText(Math.round(offset / 60) * 60)}[${nameOf(zone)}]`;
}
