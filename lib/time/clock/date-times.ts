import { isDeepStrictEqual } from "node:util";
import type { DateTime, Zone } from "luxon";
import { hiddenField } from "../../hidden-field";
import { luxon, onLuxonChange } from "../../luxon";
import { calendarOf } from "./calendar";
import { offsetAt } from "./offsets";
import { fixedZone } from "./zone-names";

/** Luxon stops at milliseconds. Whatever is derived from a DateTime starts again without these. */
const extraMicros = hiddenField<number>();

export function microsOf(value: DateTime): number {
  return extraMicros.get(value) ?? 0;
}

type Direct = new (config: object) => DateTime;

let shared: { readonly loc: unknown; readonly settings: readonly unknown[] } | undefined;

/** Luxon makes a locale object for each DateTime, which is half the cost of loading one. */
function sharedLocale(): unknown {
  const { defaultLocale, defaultNumberingSystem, defaultOutputCalendar, defaultWeekSettings } =
    luxon.Settings;
  if (
    !shared ||
    shared.settings[0] !== defaultLocale ||
    shared.settings[1] !== defaultNumberingSystem ||
    shared.settings[2] !== defaultOutputCalendar ||
    shared.settings[3] !== defaultWeekSettings
  ) {
    const settings = [defaultLocale, defaultNumberingSystem, defaultOutputCalendar, defaultWeekSettings];
    shared = { loc: Reflect.get(luxon.DateTime.fromMillis(0, { zone: "utc" }), "loc"), settings };
  }
  return shared.loc;
}

/** Luxon takes the calendar fields from `old`, where it would otherwise make a `Date` to work them out. */
function direct(millis: number, zone: Zone): DateTime {
  const offset = offsetAt(zone, millis);
  const old = { ts: millis, zone, c: calendarOf(millis + offset * 1000), o: offset / 60 };
  return new (luxon.DateTime as unknown as Direct)({ ts: millis, zone, loc: sharedLocale(), old });
}

const publicly = (millis: number, zone: Zone): DateTime => luxon.DateTime.fromMillis(millis, { zone });

/** Luxon's constructor is not public, so it is used only if it gives what the public way gives. */
function directWorks(): boolean {
  try {
    const [millis, zone] = [1_700_701_200_123, fixedZone(20_700)];
    return isDeepStrictEqual(direct(millis, zone), publicly(millis, zone));
  } catch {
    return false;
  }
}

let create = directWorks() ? direct : publicly;

onLuxonChange(() => {
  shared = undefined;
  create = directWorks() ? direct : publicly;
});

/** The present, by the clock in Luxon's `Settings`. */
export function currentTime(): DateTime {
  return luxon.DateTime.utc();
}

export function dateTimeAt(millis: number, micros: number, zone: Zone): DateTime {
  const value = create(millis, zone);
  return micros === 0 ? value : extraMicros.set(value, micros);
}

/** Unlike `DateTime.isDateTime`, it gives a real boolean, and is not fooled by a spread copy. */
export function isDateTime(value: unknown): value is DateTime {
  return luxon.DateTime.isDateTime(value) && typeof value.toMillis === "function";
}
