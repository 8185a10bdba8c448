// A zone's clock changes as data, for SQL that must not depend on the server's zone tables.
import type { Zone } from "luxon";
import { LAST_YEAR, type Steps } from "../../dialect/contracts/schema";
import type { SessionZone } from "../../dialect/contracts/time";
import { DAY } from "../clock/calendar";
import { instantAt, lastBeforeChange, offsetAt, wallAt } from "../clock/offsets";
import { FIRST_YEAR, transitionsOf } from "../clock/transitions";
import { wallText } from "../clock/wall-text";
import { pinFor } from "../session-zone";

const FIRST = Date.UTC(FIRST_YEAR, 0, 1);
const LAST = Date.UTC(LAST_YEAR, 0, 1);
const STRIDE = 6 * DAY;

const secondText = (millis: number): string => wallText({ millis, micros: 0 }).slice(0, 19);

function changesBetween(zone: Zone, start: number, end: number): number[] {
  const changes: number[] = [];
  for (let at = start, offset = zone.offset(at); at < end && !zone.isUniversal; at += STRIDE) {
    const next = zone.offset(at + STRIDE);
    if (next !== offset) changes.push(lastBeforeChange(zone, at, at + STRIDE) + 1);
    offset = next;
  }
  return changes;
}

function changesOf(zone: Zone): readonly number[] {
  if (zone.isUniversal) return [];
  return transitionsOf(zone)
    .map(({ at }) => at * 1000)
    .filter((at) => at < LAST);
}

function stepsAt(start: number, times: readonly number[], secondsAt: (time: number) => number): Steps {
  const first = secondsAt(start);
  const all = [...times].sort((one, other) => one - other).map((at) => ({ at, seconds: secondsAt(at) }));
  const changes = all.filter(({ seconds }, index) => seconds !== (all[index - 1]?.seconds ?? first));
  return { first, changes: changes.map(({ at, seconds }) => ({ at: secondText(at), seconds })) };
}

/** What to add to a wall time in `from` to get that of the same instant in `to`. */
export function stepsBetween(from: Zone, to: Zone): Steps {
  if (isSameZone(from, to)) return { first: 0, changes: [] };
  const walls = [...changesOf(from), ...changesOf(to)].flatMap((at) =>
    [at - DAY, at + DAY].map((near) => at + offsetAt(from, near) * 1000),
  );
  return stepsAt(FIRST, walls, (wall) => (wallAt(to, instantAt(from, wall)) - wall) / 1000);
}

/** The wall times in `from` that `to` shows for the second time: each from the first text to just before the second. */
export function repeatedIn(from: Zone, to: Zone): [string, string][] {
  return changesOf(to).flatMap((at): [string, string][] => {
    const length = (offsetAt(to, at - 1) - offsetAt(to, at)) * 1000;
    const start = wallAt(from, at);
    return length > 0 && instantAt(from, start) === at
      ? [[secondText(start), secondText(start + length)]]
      : [];
  });
}

/** The zone's offset by the time in UTC, for the years to come. */
export function offsetsAhead(zone: Zone, years: number): Steps {
  const start = Date.now() - DAY;
  return stepsAt(start, changesBetween(zone, start, start + years * 366 * DAY), (at) => offsetAt(zone, at));
}

/** Whether two zones show the same time, now and for as long as anyone can tell. */
export function agreeAhead(one: Zone, other: Zone): boolean {
  return (
    isSameZone(one, other) || JSON.stringify(offsetsAhead(one, 2)) === JSON.stringify(offsetsAhead(other, 2))
  );
}

export function sessionZoneOf(zone: Zone): SessionZone {
  const { name, isOffset } = pinFor(zone);
  return { name, isOffset };
}

/** As the `zone` option takes it. */
export function zoneText(zone: Zone): string {
  const { name } = sessionZoneOf(zone);
  return name === "+00:00" ? "UTC" : name;
}

export function isSameZone(one: Zone, other: Zone): boolean {
  return zoneText(one) === zoneText(other);
}
