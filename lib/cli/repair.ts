import type { DataSource } from "typeorm";
import { counted } from "../doctor/finding";
import type { Repaired, RepairOptions } from "../soft-delete/repair";
import { trash } from "../soft-delete/trash";
import { countLines, operate, sumOf, type OperationFlags } from "./operation";
import { inScope, type ScopeFlags } from "./scope";
import type { Outcome, Terminal } from "./terminal";

export interface RepairFlags extends OperationFlags, ScopeFlags {}

export function repair(dataSource: DataSource, flags: RepairFlags, terminal: Terminal): Promise<Outcome> {
  const { dryRun } = flags;
  const call = (options: RepairOptions): Promise<Repaired> =>
    inScope(flags, () => trash(dataSource).repair(options));
  let total: number | undefined;
  return operate<Repaired>(dataSource, flags, terminal, () => ({
    verb: ["repair", "repaired"],
    subject: {},
    empty: { counts: {}, blockers: [] },
    async question() {
      total = sumOf((await call({ dryRun: true })).counts);
      return `Delete ${counted(total, "live row")} under deleted parents, and clear the deletion ids of live rows?`;
    },
    run: ({ signal, report }) =>
      call({
        dryRun,
        signal,
        onProgress:
          report && (({ counts }): void => report({ done: sumOf(counts), rows: sumOf(counts), total })),
      }),
    summary: ({ counts, blockers }) => [
      `${dryRun ? "Would delete" : "Deleted"} ${counted(sumOf(counts), "live row")} under deleted parents.`,
      ...countLines(counts),
      ...blockers.map(
        ({ entity, property, count }) =>
          `${dryRun ? "Would leave" : "Left"} ${counted(count, `${entity} row`)}: ${entity}.${property} is RESTRICT. Delete or move them, or restore their parent.`,
      ),
    ],
  }));
}
