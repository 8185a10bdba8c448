import { DateTime, Duration } from "luxon";
import type { DurationLikeObject } from "luxon";
import { InvalidValueError } from "../../errors";
import { isTimeObject, parseInstant } from "../../time";
import type { Table } from "../model";

/** The options of `trash(...).purge`. */
export interface PurgeOptions {
  /** Only rows deleted before this time, or longer ago than this. Left out, every deleted row. */
  readonly olderThan?: Duration | DurationLikeObject | DateTime;
  /** Rows per transaction. The default is 1,000. */
  readonly batchSize?: number;
  /** Copies each row to the table that `createArchiveTables` made for it, in the transaction that removes it. */
  readonly archive?: boolean;
  /**
   * Rows without a marker whose key has `onDelete: "CASCADE"`, such as translations, go with their parent. They are
   * counted and archived. Left out, they keep the parent from being purged.
   */
  readonly includeUnmarked?: boolean;
  /** Gives the same result, and writes nothing. */
  readonly dryRun?: boolean;
  /** Called, and awaited, after each batch. */
  readonly onProgress?: (progress: PurgeProgress) => unknown;
  /** Ends the purge after the current batch. It then resolves with what it has done. */
  readonly signal?: AbortSignal;
}

/** What `onProgress` gets after each batch. */
export interface PurgeProgress {
  /** The rows removed so far, by entity name. */
  readonly counts: Record<string, number>;
  /** The entity's own rows that are removed or skipped. */
  readonly done: number;
  /** The entity's own rows that were due at the start. */
  readonly total: number;
}

/** Rows that were due, and stay for one reason. */
export interface SkippedRows {
  /** The name of the entity that was purged. */
  readonly entity: string;
  /** How many of its rows stay. */
  readonly count: number;
  /**
   * What points to them, or to a row beneath them:
   * - `LIVE_ROWS`: live rows, or rows that have no marker. See `includeUnmarked`.
   * - `NEWER_ROWS`: rows that were deleted after `olderThan`.
   * - `DELETED_ROWS`: deleted rows that this purge does not reach.
   *
   * Or `RESTORED`: they were restored while the purge ran.
   */
  readonly reason: "LIVE_ROWS" | "NEWER_ROWS" | "DELETED_ROWS" | "RESTORED";
  /** The key that points to them, as `Entity.property`, or as `table.column` if it is not mapped. */
  readonly relation: string | undefined;
}

/** What a purge did. */
export interface Purged {
  /** The rows removed, by entity name. An entity with none is left out. */
  readonly counts: Record<string, number>;
  /** The due rows that stay, by reason and relation. */
  readonly skipped: readonly SkippedRows[];
}

export const DEFAULT_BATCH_SIZE = 1000;

export const OPTION_TYPES: Readonly<Record<keyof PurgeOptions, string>> = {
  olderThan: "any",
  batchSize: "number",
  archive: "boolean",
  includeUnmarked: "boolean",
  dryRun: "boolean",
  onProgress: "function",
  signal: "object",
};

const GIVE_AGE = "Give a duration such as { days: 90 }, or a DateTime";

/** The time before which a row must have been deleted, if there is one. */
export function cutoffOf({ entity, marker, settings }: Table, options: PurgeOptions): DateTime | undefined {
  if (!("olderThan" in options)) return undefined;
  const refuse = (cause: string, fix: string): never => {
    throw new InvalidValueError({ entity: entity.name, property: marker!.column.propertyPath }, cause, fix);
  };
  const given: unknown = options.olderThan;
  if (given === undefined) refuse("olderThan is undefined", `${GIVE_AGE}, or leave it out to purge all`);
  if (!marker!.isTime) {
    refuse(
      "the marker holds no time, so olderThan cannot tell when a row was deleted",
      'Leave olderThan out to purge every deleted row, or use the "TIMESTAMP" strategy',
    );
  }

  const time = given instanceof Date ? DateTime.fromJSDate(given) : given;
  if (DateTime.isDateTime(time))
    return time.isValid ? time : refuse("olderThan is an invalid time", GIVE_AGE);
  if (isTimeObject(time))
    return parseInstant(time, { entity: entity.name, property: marker!.column.propertyPath });
  const age = durationOf(given) ?? refuse("olderThan is neither a duration nor a time", GIVE_AGE);
  if (age.toMillis() < 0) refuse("olderThan is negative", GIVE_AGE);
  const cutoff = settings.now().toUTC().minus(age);
  return cutoff.isValid && cutoff.year > 0 ? cutoff : refuse("olderThan is too long", GIVE_AGE);
}

function durationOf(given: unknown): Duration | undefined {
  if (Duration.isDuration(given)) return given.isValid ? given : undefined;
  if (typeof given !== "object" || given === null) return undefined;
  // Luxon would take `{}` and `{ days: undefined }` for zero.
  const amounts = Object.values(given);
  if (amounts.length === 0 || !amounts.every(Number.isFinite)) return undefined;
  try {
    return Duration.fromObject(given);
  } catch {
    return undefined;
  }
}
