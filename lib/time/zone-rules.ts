// Node.js and the server each have their own zone data. Where they differ, so do the times that each of them writes.
import type { Zone } from "luxon";
import type { MappingProblem } from "../errors";
import { DAY } from "./clock/calendar";
import { lastBeforeChange, offsetAt } from "./clock/offsets";
import { offsetText } from "./clock/wall-text";

const FIRST = Date.UTC(2000, 0, 1);
/** Older servers count seconds in 32 bits. */
const LAST = Date.UTC(2038, 0, 1);
const STEP = 20 * DAY;
const AHEAD = 3 * 365 * DAY;

/** Unix times in order: one for each step, and one on each side of each change of the clocks. */
function samplesOf(zone: Zone): number[] {
  const samples = new Set<number>();
  for (let time = FIRST; time < Math.min(Date.now() + AHEAD, LAST - STEP); time += STEP) {
    samples.add(time / 1000);
    if (offsetAt(zone, time) === offsetAt(zone, time + STEP)) continue;
    const last = Math.floor(lastBeforeChange(zone, time, time + STEP) / 1000);
    samples.add(last).add(last + 1);
  }
  return [...samples];
}

export async function differingRules(
  zone: Zone,
  serverOffsets: (seconds: number[]) => Promise<number[]>,
): Promise<MappingProblem[]> {
  const samples = samplesOf(zone);
  const theirs = await serverOffsets(samples);
  const distance = ({ time }: { time: number }): number => Math.abs(time - Date.now());
  const [nearest] = samples
    .map((second, index) => ({ time: second * 1000, server: theirs[index]! }))
    .filter(({ time, server }) => offsetAt(zone, time) !== server)
    .sort((one, other) => distance(one) - distance(other));
  if (!nearest) return [];

  const { time, server } = nearest;
  const cause =
    `Node.js and the server have different rules for ${zone.name}: at ${new Date(time).toISOString()} ` +
    `Node.js has ${offsetText(offsetAt(zone, time))} and the server ${offsetText(server)}`;
  return [{ property: "timeZone", cause, fix: "Update the zone data of the one that is behind" }];
}
