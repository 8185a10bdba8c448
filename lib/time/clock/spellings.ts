// The rarer ways to write a date and time, brought to the usual one. Luxon reads the formats that it knows.
import { DateTime } from "luxon";

/** ISO 8601 in its basic format, with a week or an ordinal day, with an hour alone, or at 24:00. */
const OTHER_ISO =
  /^(\d{4}-?(?:\d\d-?\d\d|W\d\d-?\d|\d{3}))[T ](\d\d(?::?\d\d(?::?\d\d([.,]\d+)?)?)?)(?![\d:.,])(.*)$/i;

const CLOCK = String.raw`(?<time>\d\d:\d\d(?::\d\d)?)`;
const OFFSET = String.raw`(?<offset>(?:GMT|UTC)?[+-]\d\d:?\d\d|GMT|UTC?|Z)`;
const MONTH_FIRST = String.raw`(?:(?<weekday>[a-z]{3}),? )?(?<month>[a-z]{3}) (?<day>\d\d?),?`;
const YEAR = String.raw`(?<year>\d{4})`;

/** Those that name the month. All are RFC 2822 with the parts in another order. */
const WORDED = [
  // RFC 2822 and HTTP
  String.raw`(?:(?<weekday>[a-z]{3}), ?)?(?<day>\d\d?)[ -](?<month>[a-z]{3})[ -]${YEAR} ${CLOCK} ${OFFSET}`,
  // JavaScript's Date
  `${MONTH_FIRST} ${YEAR} ${CLOCK} ${OFFSET}`,
  // date(1), Ruby and Java
  `${MONTH_FIRST} ${CLOCK} ${OFFSET} ${YEAR}`,
  // git
  `${MONTH_FIRST} ${CLOCK} ${YEAR} ${OFFSET}`,
  // Web servers' logs
  String.raw`(?<day>\d\d)/(?<month>[a-z]{3})/${YEAR}:${CLOCK} ${OFFSET}`,
].map((pattern) => new RegExp(String.raw`^${pattern}(?: \(.*\))?$`, "i"));

function attempt(read: () => DateTime): DateTime | undefined {
  try {
    const value = read();
    return value.isValid ? value : undefined;
  } catch {
    // Luxon's `throwOnInvalid` is on.
    return undefined;
  }
}

const capitalized = (word = ""): string => word.charAt(0).toUpperCase() + word.slice(1).toLowerCase();

function fromWords(text: string): DateTime | undefined {
  const parts = WORDED.map((pattern) => pattern.exec(text)).find(Boolean)?.groups;
  // HTTP's older form, with a year of two digits, which the weekday settles.
  if (!parts)
    return text.endsWith(" GMT") ? attempt(() => DateTime.fromHTTP(text, { zone: "utc" })) : undefined;
  const { weekday, day, month, year, time, offset = "" } = parts;
  const date = `${weekday ? `${capitalized(weekday)}, ` : ""}${day} ${capitalized(month)} ${year}`;
  const digits = offset.replace(/[a-z:]/gi, "") || "+0000";
  return attempt(() => DateTime.fromRFC2822(`${date} ${time} ${digits}`, { setZone: true }));
}

/** The same date and time in the extended format of ISO 8601, if `text` is in another that has one meaning. */
export function respelled(text: string): string | undefined {
  const [, date, time, fraction = "", rest] = OTHER_ISO.exec(text) ?? [];
  if (!date) return fromWords(text.replace(/\s+/g, " "))?.toISO() ?? undefined;
  const wall = attempt(() => DateTime.fromISO(`${date}T${time}`.toUpperCase(), { zone: "utc" }));
  // Luxon would drop the microseconds.
  return wall && `${wall.toISO()?.slice(0, 19)}${fraction}${rest}`;
}
