import { calendarOf, DAY, dayMillis, timeMillis } from "./calendar";

/** A date and time as it was written: what a clock showed, counted as if that clock were in UTC. */
export interface Wall {
  readonly millis: number;
  /** Microseconds past `millis`, from 0 to 999. */
  readonly micros: number;
  /** Seconds ahead of UTC, if the text said. */
  readonly offset?: number | undefined;
}

export const FIRST_MILLI = Date.parse("0001-01-01T00:00:00.000Z");
export const LAST_MILLI = Date.parse("9999-12-31T23:59:59.999Z");
/** As far from 1970 as a `Date` reaches. */
const LAST_DATE = 8.64e15;

const modulo = (value: number, unit: number): number => ((value % unit) + unit) % unit;

/** `wholeSeconds` plus the digits after the decimal point, of which six count. */
export function wallOf(wholeSeconds: number, fraction = "", offset?: number): Wall | undefined {
  if (Number.isNaN(wholeSeconds)) return undefined;
  const micros = Number(fraction.slice(0, 6).padEnd(6, "0"));
  return { millis: wholeSeconds + Math.floor(micros / 1000), micros: micros % 1000, offset };
}

/** Reads `Z`, `+09`, `+0900`, `+9:00` or `+09:00:30` as seconds. */
export function readOffset(text: string): number | undefined {
  if (text === "Z" || text === "z") return 0;
  const [, sign, hours, minutes = 0, seconds = 0] =
    /^([+\u2212-])(\d\d)(?::?([0-5]\d)(?::?([0-5]\d))?)?$/.exec(text) ??
    /^([+\u2212-])(\d)(?::([0-5]\d))?$/.exec(text) ??
    [];
  const offset = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
  if (!(offset <= 18 * 3600)) return undefined;
  return sign === "+" || offset === 0 ? offset : -offset;
}

const STORED =
  /^(\d{4,6})-(\d\d)-(\d\d)(?:[ T](\d\d):(\d\d)(?::(\d\d)(?:\.(\d+))?)?)? ?(Z|[+-][\d:]+)?( BC)?$/;
const USUAL = /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d{1,6})?(?:\+00)?$/;

/** Reads a date, or a date and time, as a database prints it. */
export function readWall(text: string): Wall | undefined {
  if (USUAL.test(text)) return readUsual(text);
  const match = STORED.exec(text);
  if (!match) return undefined;
  const [, year, month, day, hour = 0, minute = 0, second = 0, fraction, zone, era] = match;
  const offset = zone === undefined ? undefined : readOffset(zone);
  if (zone !== undefined && offset === undefined) return undefined;
  const date = dayMillis(era ? 1 - Number(year) : Number(year), Number(month), Number(day));
  return wallOf(date + timeMillis(Number(hour), Number(minute), Number(second)), fraction, offset);
}

const pairAt = (text: string, at: number): number => text.charCodeAt(at) * 10 + text.charCodeAt(at + 1) - 528;

/** Runs once for every value loaded, so it makes no substrings. */
function readUsual(text: string): Wall | undefined {
  const whole =
    dayMillis(pairAt(text, 0) * 100 + pairAt(text, 2), pairAt(text, 5), pairAt(text, 8)) +
    timeMillis(pairAt(text, 11), pairAt(text, 14), pairAt(text, 17));
  if (Number.isNaN(whole)) return undefined;
  const inUtc = text[text.length - 3] === "+";
  const end = inUtc ? text.length - 3 : text.length;
  let micros = 0;
  for (let at = 20; at < 26; at++) micros = micros * 10 + (at < end ? text.charCodeAt(at) - 48 : 0);
  return { millis: whole + Math.floor(micros / 1000), micros: micros % 1000, offset: inUtc ? 0 : undefined };
}

/** MySQL's `0000-00-00`, or a date with only its month or day at zero. */
export function isZeroDate(text: string): boolean {
  return /^\d{4}-(?:00-\d\d|\d\d-00)/.test(text);
}

/** Drops the digits that a column of this precision does not keep. */
export function truncate({ millis, micros, offset }: Wall, precision: number): Wall {
  if (precision > 3) return { millis, micros: micros - (micros % 10 ** (6 - precision)), offset };
  return { millis: millis - modulo(millis, 10 ** (3 - precision)), micros: 0, offset };
}

const two = (value: number): string => (value < 10 ? `0${value}` : `${value}`);
const three = (value: number): string => (value < 100 ? `0${two(value)}` : `${value}`);

function yearText(year: number): string {
  if (year >= 1000) return `${year}`;
  return year < 0 ? `-${`${-year}`.padStart(6, "0")}` : `0${three(year)}`;
}

/** `2024-01-31 10:00:00.000`, with three more digits only if they are not zero. */
export function wallText({ millis, micros }: Wall): string {
  if (!(Math.abs(millis) <= LAST_DATE)) throw new RangeError("Invalid time value");
  const { year, month, day, hour, minute, second, millisecond } = calendarOf(Math.trunc(millis));
  const time = `${two(hour)}:${two(minute)}:${two(second)}.${three(millisecond)}`;
  return `${yearText(year)}-${two(month)}-${two(day)} ${time}${micros === 0 ? "" : three(micros)}`;
}

/** `10:00:00`, as TypeORM writes it, with a fraction only if there is one. The day does not matter. */
export function timeText({ millis, micros }: Wall): string {
  return wallText({ millis: modulo(millis, DAY), micros })
    .slice(11)
    .replace(/\.000$/, "");
}

/** `+09:00`, with seconds only if there are any. */
export function offsetText(offset: number): string {
  const text = timeText({ millis: Math.abs(offset) * 1000, micros: 0 });
  return (offset < 0 ? "-" : "+") + text.slice(0, offset % 60 === 0 ? 5 : 8);
}
