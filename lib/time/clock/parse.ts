import type { DateTime, Zone } from "luxon";
import { InvalidValueError, UnreadableRowError, type Subject } from "../../errors";
import { storedText } from "../../sql/stored-value";
import { DAY, dayMillis, timeMillis } from "./calendar";
import { dateTimeAt, isDateTime } from "./date-times";
import { instantAt, offsetAt, wallAt } from "./offsets";
import { asText, fromMoment, isMoment, isTimeObject } from "./other-libraries";
import { respelled } from "./spellings";
import { offsetText, readOffset, readWall, wallOf, type Wall } from "./wall-text";
import { fixedZone, parseZone, UTC, zoneNamed } from "./zone-names";

/** `fault` is for a value that was read from the database. */
export type Refuse = (cause: string, fix: string, fault?: "stored") => never;

export function refusal(subject: Subject): Refuse {
  return (cause, fix, fault) => {
    throw new (fault ? UnreadableRowError : InvalidValueError)(subject, cause, fix);
  };
}

/** A value as an error message shows it. */
export function shown(value: unknown): string {
  if (typeof value === "string")
    return JSON.stringify(value.length > 80 ? `${value.slice(0, 80)}...` : value);
  if (typeof value !== "object" || value === null) return `the ${typeof value} ${String(value)}`;
  return `a value of type ${(value.constructor as Function | undefined)?.name ?? "Object"}`;
}

/** ISO or SQL text, taken apart. */
export interface Typed {
  readonly hasDate: boolean;
  readonly hasTime: boolean;
  /** Undefined if there is no such day, time or offset. */
  readonly wall: Wall | undefined;
  /** `Z` says nothing about the local offset, so it agrees with any zone. */
  readonly isZulu: boolean;
  readonly zone: string | undefined;
  /** In brackets, a name such as `CET` is a zone and not an abbreviation. */
  readonly isBracketed: boolean;
}

const TYPED = new RegExp(
  String.raw`^(?:(\d{4})-(\d\d)-(\d\d)(?:$|t|\s+))?` +
    String.raw`(?:(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?` +
    String.raw`\s*(?:(z|utc|gmt)|(?:utc|gmt)?([+\u2212-][\d:]+))?` +
    String.raw`(?:\s*\[!?([^\]=]+)\]|(?:\s+|(?<=\d))(?![ap]m$)([a-z][\w/+-]*))?)?$`,
  "i",
);

/** RFC 9557's tags, which do not change the instant unless they are marked as critical. */
const TAGS = /(?:\[(?:!u-ca|[a-z_][\w-]*)=[\w-]+\])+$/i;
/** What Go, Ruby and mail add to an offset: the zone's abbreviation. The offset has said it all. */
const ABBREVIATION = /(?<=:\d\d(?:[.,]\d+)? ?[+-]\d\d:?\d\d) \(?(?:[A-Z][A-Za-z]{1,3}[TK]|[+-]\d{2,4})\)?$/;

export function takeApart(given: string): Typed | undefined {
  if (given.length > 200) return undefined;
  const text = given.trim().replace(TAGS, "").replace(ABBREVIATION, "");
  const usual = takeUsualApart(text);
  const other = usual?.wall ? undefined : respelled(text);
  return other === undefined ? usual : takeUsualApart(other);
}

function takeUsualApart(text: string): Typed | undefined {
  const match = TYPED.exec(text);
  if (!match?.[0]) return undefined;
  const [, year, month, day, hour, minute = 0, second = 0, fraction, zulu, signed, bracketed, named] = match;
  const date = year ? dayMillis(Number(year), Number(month), Number(day)) : 0;
  const offset = zulu ? 0 : signed ? readOffset(signed) : undefined;
  const whole = date + timeMillis(Number(hour ?? 0), Number(minute), Number(second));
  return {
    hasDate: year !== undefined,
    hasTime: hour !== undefined,
    wall: signed && offset === undefined ? undefined : wallOf(whole, fraction, offset),
    isZulu: zulu !== undefined,
    zone: bracketed ?? named,
    isBracketed: bracketed !== undefined,
  };
}

/** Whether text names an offset or a zone, rightly or not. */
export function isZoned(typed: Typed | undefined): boolean {
  return typed !== undefined && (typed.zone !== undefined || typed.wall?.offset !== undefined);
}

/** Whether a value is meant as an instant, rightly or not. */
export function namesInstant(value: unknown): boolean {
  const text = asText(value);
  if (typeof text !== "string") return isTimeObject(value);
  const typed = takeApart(text);
  return isZoned(typed) && typed?.hasDate === true;
}

/** A date without a time as its midnight in `zone`. Any other value as it is. */
export function orMidnight(value: unknown, zone: Zone): unknown {
  const text = asText(value);
  const typed = typeof text === "string" && text.length < 14 ? takeApart(text) : undefined;
  return typed?.wall && !typed.hasTime ? dateTimeAt(instantAt(zone, typed.wall.millis), 0, zone) : value;
}

/** Why text is not what `example` is. */
export function refuseText(text: string, typed: Typed | undefined, example: string, refuse: Refuse): never {
  const fix = `Write it like "${example}"`;
  if (typed && !typed.wall)
    refuse(`${shown(text)} names a day, a time or an offset that does not exist`, fix);
  if (/^\s*\d\d?[/.-]\d\d?[/.-]\d{2,4}\b/.test(text)) {
    refuse(`${shown(text)} is ambiguous: either the day or the month may come first`, fix);
  }
  refuse(`${shown(text)} is not in the ISO 8601 form that this property takes`, fix);
}

const EXAMPLE = "2024-01-31T10:00:00+09:00";

/** The zones whose whole name is an abbreviation. Intl takes others too, such as BST for Dhaka. */
const SHORT_NAMES = /^(?:[CEMW]ET|[EHM]ST|PRC|RO[CK]|UCT)$/i;

function zoneOf({ zone, isBracketed, wall }: Typed, refuse: Refuse): Zone | undefined {
  if (zone === undefined) return undefined;
  const isName = isBracketed && (wall?.offset !== undefined || SHORT_NAMES.test(zone));
  return (isName ? zoneNamed(zone) : undefined) ?? parseZone(zone, refuse);
}

function readInstant(text: string, refuse: Refuse): DateTime {
  const typed = takeApart(text);
  if (!typed?.wall || !typed.hasDate) refuseText(text, typed, EXAMPLE, refuse);
  const { millis: wall, micros, offset } = typed.wall;
  const zone = zoneOf(typed, refuse);

  if (offset === undefined) {
    if (!zone) refuse(`${shown(text)} has no offset, so it names no instant`, `Add one, as in "${EXAMPLE}"`);
    const millis = instantAt(zone, wall);
    if (wallAt(zone, millis) !== wall) refuse(`${shown(text)} is skipped by a clock change`, "Add an offset");
    const second = wall - offsetAt(zone, wall + DAY) * 1000;
    if (second !== millis && wallAt(zone, second) === wall) {
      refuse(`${shown(text)} is ambiguous: a clock change repeats it`, "Add an offset");
    }
    return dateTimeAt(millis, micros, zone);
  }

  const millis = wall - offset * 1000;
  const actual = zone ? offsetAt(zone, millis) : offset;
  // ISO text drops the seconds of the offsets that zones had before standard time.
  if (!typed.isZulu && Math.abs(actual - offset) >= 60) {
    refuse(
      `${shown(text)} has an offset other than its zone's, ${offsetText(actual)}`,
      "Correct one of them",
    );
  }
  return dateTimeAt(typed.isZulu ? millis : wall - actual * 1000, micros, zone ?? fixedZone(offset));
}

/** A `Date` from a raw row has the microseconds of the text that it was made of, unless it has been changed. */
function storedMicros(date: Date): number {
  const wall = readWall(storedText.get(date) ?? "");
  return wall && (wall.millis - date.getTime()) % 1000 === 0 ? wall.micros : 0;
}

/** A valid DateTime for whatever an instant-like column takes. */
export function toDateTime(value: unknown, refuse: Refuse): DateTime {
  if (isDateTime(value)) {
    if (value.isValid) return value;
    const reason = value.invalidExplanation ?? value.invalidReason;
    refuse(`the DateTime is invalid (${reason})`, "Check isValid where it is made");
  }
  if (value instanceof Date) {
    if (Number.isNaN(value.getTime())) refuse("the Date is invalid", "Check it where it is made");
    return dateTimeAt(value.getTime(), storedMicros(value), UTC);
  }
  if (isMoment(value)) {
    return fromMoment(value) ?? refuse("the dayjs or moment value is invalid", "Check it where it is made");
  }
  const text = asText(value);
  if (typeof text === "string") return readInstant(text, refuse);
  refuse(`${shown(value)} is not an instant`, "Give a DateTime, a Date, or ISO text with an offset");
}

/** For TypeORM's own columns, where text that we would refuse is left to TypeORM and the database. */
export function readableInstant(text: string): DateTime | undefined {
  try {
    return namesInstant(text) ? parseInstant(text) : undefined;
  } catch {
    return undefined;
  }
}

/** Reads a value as an instant-like column does, keeping its offset and zone. Throws `InvalidValueError`. */
export function parseInstant(text: unknown, subject: Subject = {}): DateTime {
  return toDateTime(text, refusal(subject));
}
