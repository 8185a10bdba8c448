import { isDeepStrictEqual } from "node:util";
import type { DateTime, Zone } from "luxon";
import { hiddenField } from "../../hidden-field";
import { luxon, onLuxonChange } from "../../luxon";
import { calendarOf } from "./calendar";
import { offsetAt } from "./offsets";
import { fixedZone, UTC } from "./zone-names";

/** Luxon stops at milliseconds. Whatever is derived from a DateTime starts again without these. */
const extraMicros = hiddenField<number>();

export function microsOf(value: DateTime): number {
  return extraMicros.get(value) ?? 0;
}

let shared: { readonly loc: unknown; readonly settings: readonly unknown[] } | undefined;

/** Luxon makes a locale object for each DateTime, which is half the cost of loading one. */
export function sharedLocale(): unknown {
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

type Make = (millis: number, zone: Zone, offset: number) => DateTime;

/** Sets the fields that Luxon's constructor sets, without the `Date` and the options that it makes on the way. */
function directMaker(): Make {
  function Direct(this: Record<string, unknown>, millis: number, zone: Zone, offset: number): void {
    this.ts = millis;
    this._zone = zone;
    this.loc = sharedLocale();
    this.invalid = null;
    this.weekData = null;
    this.localWeekData = null;
    this.c = calendarOf(millis + offset * 1000);
    this.o = offset / 60;
    this.isLuxonDateTime = true;
  }
  Direct.prototype = luxon.DateTime.prototype;
  const Made = Direct as unknown as new (...args: Parameters<Make>) => DateTime;
  return (millis, zone, offset) => new Made(millis, zone, offset);
}

const publicly = (millis: number, zone: Zone): DateTime => luxon.DateTime.fromMillis(millis, { zone });

/** Luxon's fields are not public, so they are set only if that gives what the public way gives. */
function maker(): Make {
  const [direct, millis, zone] = [directMaker(), 1_700_701_200_123, fixedZone(20_700)];
  return isDeepStrictEqual(direct(millis, zone, 20_700), publicly(millis, zone)) ? direct : publicly;
}

let create = maker();

onLuxonChange(() => {
  shared = undefined;
  create = maker();
});

/** The present, by the clock in Luxon's `Settings`. */
export function currentTime(): DateTime {
  return create(luxon.Settings.now(), UTC, 0);
}

/** `offset` is the zone's at that instant, if the caller has it already. */
export function dateTimeAt(
  millis: number,
  micros: number,
  zone: Zone,
  offset = offsetAt(zone, millis),
): DateTime {
  const value = create(millis, zone, offset);
  return micros === 0 ? value : extraMicros.set(value, micros);
}

/** Unlike `DateTime.isDateTime`, it gives a real boolean, and is not fooled by a spread copy. */
export function isDateTime(value: unknown): value is DateTime {
  return luxon.DateTime.isDateTime(value) && typeof value.toMillis === "function";
}
