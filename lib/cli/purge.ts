import { SingleBar } from "cli-progress";
import { DateTime } from "luxon";
import type { Duration } from "luxon";
import type { DataSource, EntityMetadata } from "typeorm";
import { counted } from "../doctor/finding";
import { FilterError } from "../errors";
import { withFilters, withoutRestrictions } from "../filter/scopes";
import { softTables } from "../soft-delete/model";
import type { Purged, PurgeOptions, PurgeProgress, SkippedRows } from "../soft-delete/purge/options";
import { countDue, planOf } from "../soft-delete/purge/purge";
import { trash } from "../soft-delete/trash";
import { connect } from "../typeorm";
import type { FilterFlags } from "./arguments";
import { confirm, EXIT, tabulate, type Outcome, type Terminal } from "./terminal";

export interface PurgeFlags {
  readonly olderThan?: Duration | DateTime;
  readonly archive?: boolean;
  readonly dryRun?: boolean;
  readonly batchSize?: number;
  readonly filter?: FilterFlags;
  readonly lift?: readonly string[];
  readonly withoutRestrictions?: boolean;
  readonly yes?: boolean;
}

const REASONS: Readonly<Record<SkippedRows["reason"], string>> = {
  LIVE_ROWS: "live rows point to them",
  NEWER_ROWS: "rows that were deleted more recently point to them",
  DELETED_ROWS: "deleted rows that need their own purge point to them",
  RESTORED: "they were restored meanwhile",
};

export async function purge(
  dataSource: DataSource,
  name: string,
  flags: PurgeFlags,
  terminal: Terminal,
): Promise<Outcome> {
  const { olderThan, archive, dryRun = false, batchSize } = flags;
  const asks = !flags.yes && !dryRun;
  if (asks && !terminal.stdin.isTTY)
    throw new Error("There is no terminal to confirm on. Add --yes, or --dry-run.");
  await connect(dataSource);
  const entity = entityNamed(dataSource, name);
  const options: PurgeOptions = { ...(olderThan && { olderThan }), archive, dryRun, batchSize };

  return inScope(flags, async () => {
    const json = { entity: entity.name, dryRun, interrupted: false, counts: {}, skipped: [] };
    const due = asks ? await countDue(dataSource.manager, planOf(entity, options)) : undefined;
    if (due === 0) return { code: EXIT.ok, json, text: "Nothing to purge." };
    if (due && !(await confirm(terminal, question(entity, due, flags))))
      return { code: EXIT.declined, json, text: "Nothing was purged." };

    const result = await watched(terminal, (watch) =>
      trash(dataSource).purge(entity.target, { ...options, ...watch }),
    );
    return {
      code: result.interrupted ? EXIT.interrupted : EXIT.ok,
      json: { ...json, ...result },
      text: summary(result, flags),
    };
  });
}

function entityNamed(dataSource: DataSource, name: string): EntityMetadata {
  if (dataSource.hasMetadata(name)) return dataSource.getMetadata(name);
  const known = softTables(dataSource)
    .map(({ entity }) => entity.name)
    .sort();
  throw new Error(`There is no entity ${name}. Soft-deletable entities: ${known.join(", ") || "none"}.`);
}

async function inScope(flags: PurgeFlags, work: () => Promise<Outcome>): Promise<Outcome> {
  const { filter = {}, lift = [] } = flags;
  const both = lift.find((name) => Object.hasOwn(filter, name));
  if (both) throw new Error(`The filter "${both}" is both set and lifted. Keep one of --filter and --lift.`);
  const settings = { ...filter, ...Object.fromEntries(lift.map((name) => [name, false])) };
  try {
    return await withFilters(settings, () =>
      flags.withoutRestrictions ? withoutRestrictions(work) : work(),
    );
  } catch (error) {
    if (error instanceof FilterError)
      error.message += " Here: --filter name.parameter=value, or --lift name.";
    throw error;
  }
}

function question({ name }: EntityMetadata, due: number, { olderThan, archive }: PurgeFlags): string {
  const age = DateTime.isDateTime(olderThan)
    ? `before ${olderThan.toISO()}`
    : olderThan
      ? `more than ${olderThan.reconfigure({ locale: "en-US" }).toHuman()} ago`
      : "at any time";
  const action = archive ? "Move to the archive" : "Permanently remove";
  return `${action} ${counted(due, `${name} row`)} deleted ${age}, and the deleted rows beneath?`;
}

/** Shows progress on a terminal, and turns Ctrl-C into the purge's signal. */
async function watched(
  terminal: Terminal,
  work: (watch: PurgeOptions) => Promise<Purged>,
): Promise<Purged & { interrupted: boolean }> {
  const { stdout, stderr } = terminal;
  const format = "[{bar}] {value}/{total} | {rows} in all | {duration_formatted}";
  const bar =
    stdout.isTTY && stderr.isTTY
      ? new SingleBar({ stream: stderr, format, gracefulExit: false, linewrap: true })
      : undefined;
  let isStarted = false;
  const onProgress = ({ counts, done, total }: PurgeProgress): void => {
    const payload = { rows: counted(sum(Object.values(counts)), "row") };
    if (isStarted) bar?.update(done, payload);
    else bar?.start(total, done, payload);
    isStarted = true;
  };

  const stop = new AbortController();
  const unlisten = terminal.onInterrupt(() => {
    stderr.write(`${bar ? "\n" : ""}Stopping after the current batch.\n`);
    stop.abort();
  });
  try {
    const result = await work({ signal: stop.signal, onProgress: bar && onProgress });
    return { ...result, interrupted: stop.signal.aborted };
  } finally {
    bar?.stop();
    unlisten();
  }
}

const sum = (counts: readonly number[]): number => counts.reduce((total, count) => total + count, 0);

function summary(result: Purged & { interrupted: boolean }, { dryRun, archive }: PurgeFlags): string {
  const counts = Object.entries(result.counts).sort();
  const done = archive ? "Archived and purged" : "Purged";
  const total = counted(sum(counts.map(([, count]) => count)), "row");
  return [
    `${dryRun ? "Would purge" : done} ${total}.`,
    ...tabulate(counts.map(([entity, count]) => [entity, count.toLocaleString("en-US")])),
    ...result.skipped.map(
      ({ entity, count, reason, relation }) =>
        `${dryRun ? "Would skip" : "Skipped"} ${counted(count, `${entity} row`)}: ${REASONS[reason]}${relation ? ` through ${relation}` : ""}.`,
    ),
    ...(result.interrupted ? ["Interrupted. Run it again to finish."] : []),
  ].join("\n");
}
