import type { DateTime, Zone } from "luxon";
import { hiddenField } from "../../hidden-field";
import type { Comparison, ValueCodec } from "../../policy/codec";
import { isAbsent } from "../../sql/stored-value";
import { dateTimeAt, isDateTime, microsOf, sharedLocale } from "../clock/date-times";
import { instantAt, lastBeforeChange, offsetAt, wallAt } from "../clock/offsets";
import { isTimeObject } from "../clock/other-libraries";
import { namesInstant, orMidnight, toDateTime } from "../clock/parse";
import { FIRST_MILLI, LAST_MILLI, readWall, truncate, wallText, type Wall } from "../clock/wall-text";
import { fixedZone, standInZone, storedName, UTC, zoneNamed } from "../clock/zone-names";
import { textOf, unreadable, type CodecContext } from "./stored-form";

export interface InstantLayout extends CodecContext {
  /** The zone whose wall time the server is sent, and sends back. */
  readonly wallZone: Zone;
  /** Whether the column's type takes an offset. */
  readonly sendsOffset: boolean;
  /** The zone of a value that has no companions. */
  readonly readZone: Zone;
  /** None, the offset, or the offset and the zone. */
  readonly companionCount: number;
  readonly allowsOverlap: boolean;
  readonly storesText: boolean;
  /** The first and last instant, if they are not those of the years 1 to 9999. */
  readonly range?: readonly [number, number] | undefined;
}

/** For a loaded value that we would not have written like that: only the same text finds its row. */
const foreignText = hiddenField<{ readonly codec: InstantCodec; readonly text: string }>();

/** TypeORM tells keys apart with `equals`, and Luxon's own stops at milliseconds. */
function equalsToTheMicro(this: DateTime, other: DateTime): boolean {
  return Number(this) === Number(other) && microsOf(this) === microsOf(other);
}

export class InstantCodec implements ValueCodec {
  /** A bulk insert writes one time again and again, and a join repeats one. A `DateTime` never changes. */
  private lastWritten: { readonly value: DateTime; readonly text: string } | undefined;
  private readonly lastRead: Partial<Record<"text" | "offset" | "zoneName" | "locale", unknown>> & {
    value?: DateTime;
  } = {};

  constructor(readonly layout: InstantLayout) {}

  write(value: unknown): string {
    if (this.lastWritten && value === this.lastWritten.value) return this.lastWritten.text;
    const text = this.checked(value);
    if (isDateTime(value)) this.lastWritten = { value, text };
    return text;
  }

  private checked(value: unknown): string {
    const { range, wallZone, refuse } = this.layout;
    const instant = this.instantOf(value, "equal");
    const iso = (millis: number): string => new Date(millis).toISOString();
    if (range && (instant.millis < range[0] || instant.millis > range[1])) {
      refuse(
        `${iso(instant.millis)} is outside the range of TIMESTAMP, ${iso(range[0])} to ${iso(range[1])}`,
        'Leave out type: "timestamp" to store it in a DATETIME',
      );
    }
    if (this.earlierTwin(instant) !== undefined) {
      refuse(
        `${iso(instant.millis)} has the same wall time in ${wallZone.name} as an earlier instant, and would be read as that one`,
        'Store the column as a UTC datetime, or accept the loss with overlap: "allow"',
      );
    }
    return this.loadedText(value) ?? this.text(instant);
  }

  match(given: unknown, comparison: Comparison): string {
    const value = isDateTime(given) ? given : orMidnight(given, this.layout.pin.zone);
    const instant = this.instantOf(value, comparison);
    const twin = this.earlierTwin(instant);
    if (twin === undefined) return this.loadedText(value) ?? this.text(instant);
    // No row holds this instant: it comes after all the repeated wall times, and before the next.
    return this.text({ millis: lastBeforeChange(this.layout.wallZone, twin, instant.millis), micros: 999 });
  }

  /** The stored form, for a value that must not be refused: a sentinel, or the time of a deletion. */
  unchecked(value: DateTime): string {
    return this.loadedText(value) ?? this.text(this.instantOf(value, "equal"));
  }

  read(stored: unknown, offset?: unknown, zoneName?: unknown): DateTime | null {
    const { layout } = this;
    if (typeof stored === "object" && isDateTime(stored)) return stored;
    const text = textOf(stored, layout, layout.sendsOffset);
    const last = this.lastRead;
    const locale = sharedLocale();
    if (
      last.text === text &&
      last.offset === offset &&
      last.zoneName === zoneName &&
      last.locale === locale
    ) {
      return last.value!;
    }
    const wall = readWall(text);
    if (!wall) return unreadable(text, "a date and time", layout);

    const millis =
      wall.offset === undefined ? instantAt(layout.wallZone, wall.millis) : wall.millis - wall.offset * 1000;
    const zone = this.zoneAt(millis, offset, zoneName);
    const value = dateTimeAt(millis, wall.micros, zone, isAbsent(offset) ? undefined : Number(offset));
    if (this.isForeign(text, wall)) foreignText.set(value, { codec: this, text });
    last.text = text;
    last.offset = offset;
    last.zoneName = zoneName;
    last.locale = locale;
    return (last.value = value);
  }

  isValue(candidate: object): boolean {
    return isTimeObject(candidate);
  }

  takesParameter(parameter: unknown): boolean {
    return namesInstant(parameter);
  }

  companions(value: unknown): readonly unknown[] {
    const { companionCount, refuse } = this.layout;
    if (companionCount === 0) return [];
    const { offset, zone } = toDateTime(value, refuse);
    const seconds = Math.round(offset * 60) || 0;
    return companionCount === 1 ? [seconds] : [seconds, storedName(zone)];
  }

  state(value: unknown): unknown {
    return this.layout.companionCount === 0 ? undefined : this.companions(value);
  }

  key(value: unknown): DateTime {
    const text = this.loadedText(value);
    const { millis, micros } = this.instantOf(value, text === undefined ? "equal" : "range");
    const key = dateTimeAt(millis, micros, UTC);
    if (this.layout.precision > 3) Object.defineProperty(key, "equals", { value: equalsToTheMicro });
    return text === undefined ? key : foreignText.set(key, { codec: this, text });
  }

  private instantOf(value: unknown, comparison: Comparison): Wall {
    const dateTime = toDateTime(value, this.layout.refuse);
    const instant = { millis: dateTime.toMillis(), micros: microsOf(dateTime) };
    return truncate(instant, comparison === "range" ? 6 : this.layout.precision);
  }

  private text({ millis, micros }: Wall): string {
    const { wallZone, sendsOffset, refuse } = this.layout;
    const wall = wallAt(wallZone, millis);
    if (!(wall >= FIRST_MILLI && wall <= LAST_MILLI)) {
      const cause = `${new Date(millis).toISOString()} is outside the years 1 to 9999 in ${wallZone.name}`;
      refuse(cause, "Give a time that the column can hold");
    }
    return wallText({ millis: wall, micros }) + (sendsOffset ? "+00" : "");
  }

  /** The earlier instant with the same wall time, if that matters. */
  private earlierTwin({ millis }: Wall): number | undefined {
    const { wallZone, allowsOverlap } = this.layout;
    if (allowsOverlap || wallZone.isUniversal) return undefined;
    const first = instantAt(wallZone, wallAt(wallZone, millis));
    return first < millis ? first : undefined;
  }

  private zoneAt(millis: number, offset: unknown, zoneName: unknown): Zone {
    const zone = typeof zoneName === "string" ? zoneNamed(zoneName) : undefined;
    if (isAbsent(offset)) return zone ?? this.layout.readZone;
    const seconds = Number(offset);
    if (zone && offsetAt(zone, millis) === seconds) return zone;
    return typeof zoneName === "string" ? standInZone(seconds, zoneName) : fixedZone(seconds);
  }

  private isForeign(text: string, wall: Wall): boolean {
    const { storesText, precision, wallZone } = this.layout;
    if (storesText && (text[10] !== " " || wall.offset !== undefined)) return true;
    if (storesText && text.length !== (wall.micros === 0 ? 23 : 26)) return true;
    if (precision < 3 || wall.micros !== 0) {
      const kept = truncate(wall, precision);
      if (kept.millis !== wall.millis || kept.micros !== wall.micros) return true;
    }
    // A wall time that the zone skips.
    return !wallZone.isUniversal && wallAt(wallZone, instantAt(wallZone, wall.millis)) !== wall.millis;
  }

  private loadedText(value: unknown): string | undefined {
    const loaded = typeof value === "object" && value !== null ? foreignText.get(value) : undefined;
    return loaded?.codec === this ? loaded.text : undefined;
  }
}
