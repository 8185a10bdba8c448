// A zone's offset as SQL that needs no zone tables: it carries the changes of the clocks that this process knows.
import type { Zone } from "luxon";
import type { TimeSql } from "../../dialect/contracts/time";
import { dayMillis } from "../clock/calendar";
import { offsetAt } from "../clock/offsets";
import { FIRST_YEAR, LAST_YEAR, transitionsOf, type Transition } from "../clock/transitions";

const DAY = 86_400;
/** More than a year, so that each kind of year has keys of its own. */
const STRIDE = 400 * DAY;

const march = (year: number): number => dayMillis(year, 3, 1) / 1000;
const january = (year: number): number => dayMillis(year, 1, 1) / 1000;

/**
 * Clocks change on a weekday between March and December. So under one rule, two years change them alike if their
 * March starts on the same weekday.
 */
const kindOf = (year: number): number => (march(year) / DAY + 719_468) % 7;

/** The changes of one year, counted from its March within the keys of its kind. */
function changesIn(transitions: readonly Transition[], year: number): Transition[] {
  return transitions
    .filter(({ at }) => at >= january(year) && at < january(year + 1))
    .map((change) => ({ ...change, at: kindOf(year) * STRIDE + change.at - march(year) }));
}

interface Rules {
  readonly history: readonly Transition[];
  /** The changes of the seven kinds of year, which hold from `since` on. None if the clocks have stopped changing. */
  readonly yearly: readonly Transition[];
  readonly since: number;
}

const known = new WeakMap<readonly Transition[], Rules>();

function rulesOf(transitions: readonly Transition[]): Rules {
  const kinds: Transition[][] = [];
  let year = LAST_YEAR;
  for (; year >= FIRST_YEAR; year--) {
    const changes = changesIn(transitions, year);
    if (JSON.stringify(changes) !== JSON.stringify((kinds[kindOf(year)] ??= changes))) break;
  }
  // Some days into a year that follows the rule, so that it holds by the clock and by the instant alike.
  const since = january(year + 1) + 2 * DAY;
  return { history: transitions.filter(({ at }) => at < since), yearly: kinds.flat(), since };
}

/**
 * The seconds by which `zone` is ahead of UTC at `seconds`, which are counted from 1970 in UTC or, `byWall`, on the
 * zone's own clocks. As everywhere, a wall time that is repeated is the first, and one that is skipped moves ahead.
 */
export function offsetSql(sql: TimeSql, zone: Zone, seconds: string, byWall = false): string {
  const transitions = zone.isUniversal ? [] : transitionsOf(zone);
  if (transitions.length === 0) return String(offsetAt(zone, 0));
  if (!known.has(transitions)) known.set(transitions, rulesOf(transitions));
  const { history, yearly, since } = known.get(transitions)!;

  const lookUp = (key: string, changes: readonly Transition[]): string =>
    sql.lookUp(
      key,
      changes.map(({ at, offset, before }) => at + (byWall ? Math.max(offset, before) : 0)),
      [changes[0]!.before, ...changes.map(({ offset }) => offset)],
    );
  if (yearly.length === 0) return lookUp(seconds, history);

  const year = sql.year(sql.fromEpoch(seconds, 1));
  const leapDays = `${sql.divide(year, 4)} - ${sql.divide(year, 100)} + ${sql.divide(year, 400)}`;
  const days = `(${year} * 365 + ${leapDays})`;
  const key = `${days} % 7 * ${STRIDE} + ${seconds} - (${days} - 719468) * ${DAY}`;
  return `CASE WHEN ${seconds} < ${since} THEN ${lookUp(seconds, history)} ELSE ${lookUp(key, yearly)} END`;
}
