import { DateTime } from "luxon";
import type { Duration } from "luxon";
import type { DataSource, EntityMetadata } from "typeorm";
import { counted } from "../doctor/finding";
import { softTables } from "../soft-delete/model";
import type { Purged, PurgeOptions, SkippedRows } from "../soft-delete/purge/options";
import { countDue, planOf, waitsForUnmarked } from "../soft-delete/purge/purge";
import { trash } from "../soft-delete/trash";
import { countLines, entityNamed, operate, sumOf, type OperationFlags } from "./operation";
import { inScope, type ScopeFlags } from "./scope";
import type { Outcome, Terminal } from "./terminal";

export interface PurgeFlags extends OperationFlags, ScopeFlags {
  readonly olderThan?: Duration | DateTime;
  readonly archive?: boolean;
  readonly includeUnmarked?: boolean;
  readonly batchSize?: number;
}

const REASONS: Readonly<Record<SkippedRows["reason"], string>> = {
  LIVE_ROWS: "live rows point to them",
  NEWER_ROWS: "rows that were deleted more recently point to them",
  DELETED_ROWS: "deleted rows that need their own purge point to them",
  RESTORED: "they were restored meanwhile",
};

export function purge(
  dataSource: DataSource,
  name: string,
  flags: PurgeFlags,
  terminal: Terminal,
): Promise<Outcome> {
  const { olderThan, archive, includeUnmarked, dryRun, batchSize } = flags;
  const options: PurgeOptions = {
    ...(olderThan && { olderThan }),
    archive,
    includeUnmarked,
    dryRun,
    batchSize,
  };
  return operate<Purged>(dataSource, flags, terminal, () => {
    const known = softTables(dataSource).map((table) => table.entity);
    const entity = entityNamed(dataSource, name, "Soft-deletable entities", known);
    return {
      verb: ["purge", "purged"],
      subject: { entity: entity.name },
      empty: { counts: {}, skipped: [] },
      async question() {
        const due = await inScope(flags, () => countDue(dataSource.manager, planOf(entity, options)));
        return due > 0 && question(entity, due, flags);
      },
      run: ({ signal, report }) =>
        inScope(flags, () =>
          trash(dataSource).purge(entity.target, {
            ...options,
            signal,
            onProgress:
              report && (({ counts, done, total }): void => report({ done, total, rows: sumOf(counts) })),
          }),
        ),
      summary: (result) => summary(entity, result, flags),
    };
  });
}

function question(
  { name }: EntityMetadata,
  due: number,
  { olderThan, archive, includeUnmarked }: PurgeFlags,
): string {
  const age = DateTime.isDateTime(olderThan)
    ? `before ${olderThan.toISO()}`
    : olderThan
      ? `more than ${olderThan.reconfigure({ locale: "en-US" }).toHuman()} ago`
      : "at any time";
  const action = archive ? "Move to the archive" : "Permanently remove";
  return `${action} ${counted(due, `${name} row`)} deleted ${age}, and the deleted ${includeUnmarked ? "and unmarked " : ""}rows beneath?`;
}

function summary(purged: EntityMetadata, { counts, skipped }: Purged, flags: PurgeFlags): string[] {
  const { dryRun, archive, includeUnmarked } = flags;
  const done = archive ? "Archived and purged" : "Purged";
  const skippedText = (rows: SkippedRows): string => {
    const { entity, count, reason, relation } = rows;
    const hint =
      !includeUnmarked && waitsForUnmarked(purged, rows)
        ? " Those have no marker: --include-unmarked takes them too."
        : "";
    return `${dryRun ? "Would skip" : "Skipped"} ${counted(count, `${entity} row`)}: ${REASONS[reason]}${relation ? ` through ${relation}` : ""}.${hint}`;
  };
  return [
    `${dryRun ? "Would purge" : done} ${counted(sumOf(counts), "row")}.`,
    ...countLines(counts),
    ...skipped.map(skippedText),
  ];
}
