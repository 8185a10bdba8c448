import type { TableColumn } from "typeorm";
import { quoted } from "./rows";
import type { SessionZone } from "./time";

/** What a column's type can hold. `wall` is a date and time in no zone, and `integer` may be Unix time. */
export type Holds = "wall" | "instant" | "day" | "time" | "timetz" | "integer" | "text" | "other";

/** Seconds that depend on the time: `first`, and from each change on that change's. Times are SQL text. */
export interface Steps {
  readonly first: number;
  readonly changes: readonly { readonly at: string; readonly seconds: number }[];
}

/** What the values of a column mean. */
export interface Meaning {
  readonly holds: Holds;
  /** The zone of its clock: that of a wall time, a day or a time of day, and UTC for the others. */
  readonly zone: SessionZone;
  readonly digits: number;
  /** For Unix time, the milliseconds in one unit. */
  readonly unit?: number | undefined;
  /** What a marker holds while its row is live. The sentinel of an instant is in UTC. */
  readonly live?: string | number | null | undefined;
  /** The escaped column beside a time of day that holds its offset. */
  readonly offsetColumn?: string | undefined;
}

export interface Side extends Meaning {
  readonly column: TableColumn;
}

/** How the values of a column get from one meaning to another. */
export interface Conversion<End extends Meaning = Meaning> {
  readonly from: End;
  readonly to: End;
  /** From the clock of `from` to that of `to`. It is slow for a zone with clock changes. */
  readonly steps: () => Steps;
  readonly stepsBack: () => Steps;
}

/** A change of one column. Names are escaped. */
export interface ColumnChange extends Omit<Conversion<Side>, "stepsBack"> {
  readonly table: string;
  readonly name: string;
  /** The columns that an UPDATE of the table would set by itself. */
  readonly automatic: readonly string[];
  /** The column's type, as TypeORM writes it. */
  typeOf(column: TableColumn): string;
  /** The column's name and all that follows it, as TypeORM writes them. */
  definitionOf(column: TableColumn): string;
}

/** The current time as SQL, and as a default where one can be right for ever. */
export interface Clock {
  readonly sql: string;
  readonly default?: string | undefined;
  readonly onUpdate?: string | undefined;
}

/** How one database changes a column in place. */
export interface SchemaDialect {
  /** Whether `change` only rewrites the values, since TypeORM changes a column by copying the table. */
  readonly rebuildsTables: boolean;
  /** Whether `change` asks the server about a zone. If not, it goes by `steps`. */
  readonly knowsZones: boolean;
  /** Whether TypeORM loads a default that is an expression in a form that cannot be run. */
  readonly quotesExpressions: boolean;
  /** `type` is as TypeORM normalizes it. */
  holds(type: string): Holds;
  /** What the column's clock shows, to compare with SQL text. */
  clockOf(column: string, meaning: Meaning): string;
  /** For a wall time or an instant. */
  plusSeconds(time: string, seconds: string): string;
  change(change: ColumnChange): string[];
  epochClock(unit: number): Clock;
  /** `offsets` are the zone's, from now on. */
  zoneClock(zone: SessionZone, precision: number, offsets: Steps): Clock;
}

/** A date and time, in any of its forms. */
export function isMoment({ holds }: Pick<Meaning, "holds">): boolean {
  return holds === "wall" || holds === "instant" || holds === "integer";
}

/** How far ahead `steps` are worked out. */
export const LAST_YEAR = 2100;

export function movesNothing({ first, changes }: Steps): boolean {
  return changes.length === 0 && first === 0;
}

export function stepsSql(time: string, { first, changes }: Steps): string {
  if (changes.length === 0) return String(first);
  const cases = changes.map(({ at, seconds }) => `WHEN ${time} >= '${at}' THEN ${seconds}`).reverse();
  return `CASE ${cases.join(" ")} ELSE ${first} END`;
}

/** The microseconds in the last digit that is left, if the change drops digits. */
export function cutOf({ from, to }: ColumnChange): number | undefined {
  return to.digits < from.digits && to.holds !== "integer" && to.holds !== "day"
    ? 10 ** (6 - to.digits)
    : undefined;
}

/** `value`, but a live row of a marker stays live. */
export function keepingLive(
  { from, to, name }: ColumnChange,
  value: string,
  literal: (live: string | number, side: Side) => string = (live) => quoted(String(live)),
): string {
  if (from.live === undefined || to.live === undefined) return value;
  if (from.live === to.live && (from.live === null || value === name)) return value;
  const test = from.live === null ? "IS NULL" : `= ${literal(from.live, from)}`;
  return `CASE WHEN ${name} ${test} THEN ${to.live === null ? "NULL" : literal(to.live, to)} ELSE ${value} END`;
}

/** The comment of a column between the statements of a change that is not atomic. */
export const UNFINISHED = "[keepsake: unfinished]";
