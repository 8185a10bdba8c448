import type { Zone } from "luxon";
import { DAY } from "./calendar";

const MOST_DAYS = 200_000;

/** By zone, the offset throughout each UTC day, or NaN if it changes on that day. Asking Intl takes microseconds. */
let days = new WeakMap<Zone, Map<number, number>>();
let daysKnown = 0;

const OFFSET = /GMT(?:([+\u2212-])(\d\d):(\d\d)(?::(\d\d))?)?$/;
const formats = new Map<string, Intl.DateTimeFormat>();

/** Seconds ahead of UTC. For a named zone, Intl is asked for the offset alone, in a fraction of Luxon's time. */
export function askZone(zone: Zone, millis: number): number {
  if (zone.type !== "iana") return Math.round(zone.offset(millis) * 60);
  let format = formats.get(zone.name);
  if (!format) {
    format = new Intl.DateTimeFormat("en-US", {
      timeZone: zone.name,
      timeZoneName: "longOffset",
      second: "numeric",
    });
    formats.set(zone.name, format);
  }
  const match = Math.abs(millis) <= 8.64e15 ? OFFSET.exec(format.format(millis)) : null;
  if (!match) return Math.round(zone.offset(millis) * 60);
  const [, sign, hours = 0, minutes = 0, seconds = 0] = match;
  const offset = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
  return sign === "+" || offset === 0 ? offset : -offset;
}

/** Seconds ahead of UTC. No zone changes its clocks and changes them back within one day. */
export function offsetAt(zone: Zone, millis: number): number {
  if (zone.isUniversal) return askZone(zone, millis);
  if (daysKnown >= MOST_DAYS) [days, daysKnown] = [new WeakMap(), 0];
  let known = days.get(zone);
  if (!known) days.set(zone, (known = new Map<number, number>()));

  const day = Math.floor(millis / DAY);
  let offset = known.get(day);
  if (offset === undefined) {
    const first = askZone(zone, day * DAY);
    known.set(day, (offset = first === askZone(zone, (day + 1) * DAY) ? first : NaN));
    daysKnown++;
  }
  return Number.isNaN(offset) ? askZone(zone, millis) : offset;
}

export function wallAt(zone: Zone, millis: number): number {
  return millis + offsetAt(zone, millis) * 1000;
}

/** The instant of a wall time: the first if the zone shows it twice, and just after the change if it skips it. */
export function instantAt(zone: Zone, wall: number): number {
  if (zone.isUniversal) return wall - askZone(zone, wall) * 1000;
  const early = wall - offsetAt(zone, wall - DAY) * 1000;
  if (wallAt(zone, early) === wall) return early;
  const late = wall - offsetAt(zone, wall + DAY) * 1000;
  return wallAt(zone, late) === wall ? late : early;
}

/** The last millisecond before the zone changes its clocks, which it does once between the two instants. */
export function lastBeforeChange(zone: Zone, from: number, to: number): number {
  const offset = offsetAt(zone, from);
  while (to - from > 1) {
    const middle = Math.floor((from + to) / 2);
    if (offsetAt(zone, middle) === offset) from = middle;
    else to = middle;
  }
  return from;
}
