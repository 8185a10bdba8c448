// When a zone changes its clocks, found by asking the zone.
import type { Zone } from "luxon";
import { DAY } from "./calendar";
import { askZone } from "./offsets";

/** From `at` on, the zone is `offset` ahead of UTC. Both are in seconds. */
export interface Transition {
  readonly at: number;
  readonly offset: number;
  readonly before: number;
}

/** No zone changed its clocks before the first year. Every year from 2088 on follows one rule. */
export const FIRST_YEAR = 1840;
export const LAST_YEAR = 2100;

/** No zone has kept an offset for less than this, and then gone back to the one before. */
const STEP = (6 * DAY) / 1000;

const known = new Map<string, readonly Transition[]>();

export function transitionsOf(zone: Zone): readonly Transition[] {
  let transitions = known.get(zone.name);
  if (!transitions) known.set(zone.name, (transitions = search(zone)));
  return transitions;
}

function search(zone: Zone): Transition[] {
  const found: Transition[] = [];
  const end = Date.UTC(LAST_YEAR + 1, 0) / 1000;
  let from = Date.UTC(FIRST_YEAR, 0) / 1000;
  let before = askZone(zone, from * 1000);
  while (from < end) {
    let to = from + STEP;
    if (askZone(zone, to * 1000) !== before) {
      while (to - from > 1) {
        const middle = Math.floor((from + to) / 2);
        if (askZone(zone, middle * 1000) === before) from = middle;
        else to = middle;
      }
      const offset = askZone(zone, to * 1000);
      found.push({ at: to, offset, before });
      before = offset;
    }
    from = to;
  }
  return found;
}
