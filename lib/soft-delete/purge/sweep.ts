import { setImmediate as nextTurn } from "node:timers/promises";
import type { Query } from "../../dialect/contracts/purge";
import { tableSql } from "../../sql/names";
import { atomically, type Connection } from "../../sql/session";
import { CHILD, PARENT } from "../cascade/sql";
import { softlyOwned } from "../model";
import type { Archive } from "./archive";
import { purgeBatch } from "./batch";
import type { PurgeOptions } from "./options";
import { orderOf, pages } from "./pages";
import type { Plan } from "./plan";
import { distinctRows, reach, rowOf, toHolders, toOwned } from "./rows";
import type { Path, Row } from "./rows";
import { Survey } from "./survey";
import type { Tally } from "./tally";
import { Waiting } from "./waiting";

export interface SweepSettings extends Pick<PurgeOptions, "dryRun" | "onProgress" | "signal"> {
  readonly source: Connection;
  readonly query: Query;
  readonly plan: Plan;
  readonly archive: Archive | undefined;
  readonly tally: Tally;
}

/** Walks down from the due rows, a page at a time, and fills batches on the way back up. It holds a page per level. */
export class Sweep {
  private readonly batch = new Map<string, Row>();
  private readonly onPath = new Set<string>();
  private readonly waiting = new Waiting();
  /** The rows that it started from, while their fate is open. */
  private readonly asked = new Set<string>();
  private readonly gone: Set<string> | undefined;
  private readonly survey: Survey;

  constructor(private readonly settings: SweepSettings) {
    this.survey = new Survey(settings.query, settings.plan, (row) => this.isTaken(row), settings.signal);
    this.gone = settings.dryRun ? new Set() : undefined;
  }

  async run(): Promise<void> {
    const { query, plan, tally } = this.settings;
    const { root, batchSize: size } = plan;
    const from = `${tableSql(root.entity)} ${PARENT}`;
    for await (const keys of pages(query, from, orderOf(root, PARENT), {
      size,
      where: plan.askedSql(PARENT),
    })) {
      const page = keys.map((key) => rowOf(root, key)).filter(({ id }) => !this.gone?.has(id));
      const rows = page.filter((row) => !this.isTaken(row));
      const obstacles = await this.survey.of(rows);
      if (this.isStopped) return;
      for (const obstacle of obstacles.values()) tally.skip(obstacle);
      for (const { id } of page) if (!obstacles.has(id)) this.asked.add(id);

      await this.visit(rows.filter(({ id }) => !obstacles.has(id)));
      if (this.batch.size > 0) await this.flush();
      else if (obstacles.size > 0) await this.report();
      if (this.isStopped) return;
    }
    for (const [row, obstacle] of this.waiting.remaining()) if (this.asked.has(row.id)) tally.skip(obstacle);
  }

  private get isStopped(): boolean {
    return this.settings.signal?.aborted ?? false;
  }

  private isTaken({ id }: Row): boolean {
    return this.onPath.has(id) || this.batch.has(id) || this.waiting.has(id) || (this.gone?.has(id) ?? false);
  }

  /** The rows are of one table. */
  private async visit(rows: readonly Row[]): Promise<void> {
    if (!rows[0] || this.isStopped) return;
    const { plan } = this.settings;
    const { table } = rows[0];
    for (const { id } of rows) this.onPath.add(id);

    // An owned row that has to stay does not keep its owner. First, while the rows that give access to it are there.
    for (const pointer of softlyOwned(table)) {
      for await (const page of this.next(toOwned(pointer), rows, plan.dueOwnedSql(pointer.target, CHILD))) {
        const obstacles = await this.survey.of(page);
        await this.visit(page.filter(({ id }) => !obstacles.has(id)));
      }
    }
    for (const reference of plan.referencesTo(table)) {
      const where = plan.leadsToMarked(reference) && plan.followedSql(reference, CHILD);
      for await (const page of where ? this.next(toHolders(reference), rows, where) : [])
        await this.visit(page);
    }

    // Rows without a marker are found again by their parent's batch.
    if (table.marker && this.batch.size + rows.length > plan.batchSize) await this.flush();
    for (const row of rows) {
      this.onPath.delete(row.id);
      if (table.marker) this.batch.set(row.id, row);
    }
  }

  private async *next(path: Path, rows: readonly Row[], condition: string): AsyncGenerator<Row[]> {
    const { query, plan } = this.settings;
    // What lies beneath a row that was restored meanwhile is no longer ours to take.
    const where = `${plan.dueSql(path.start, PARENT)} AND ${condition}`;
    if (this.isStopped) return;
    for await (const page of reach(query, path, rows, { size: plan.batchSize, where })) {
      yield distinctRows(page.map(({ row }) => row)).filter((row) => !this.isTaken(row));
      if (this.isStopped) return;
    }
  }

  private async flush(): Promise<void> {
    if (this.isStopped) return;
    const { batch, gone, asked } = this;
    const { source, plan, archive, tally } = this.settings;
    for (const row of this.waiting.release([...batch.keys()])) batch.set(row.id, row);

    const { removed, restored, held } = await atomically(
      source,
      gone ? "none" : "cascade",
      async (session) => {
        if (!gone) await session.protect();
        return purgeBatch(session, [...batch.values()], { plan, archive, gone });
      },
    );
    for (const row of removed) {
      tally.remove(row);
      asked.delete(row.id);
      if (gone && !plan.isPlainLeaf(row.table)) gone.add(row.id);
    }
    for (const { id } of restored) if (asked.delete(id)) tally.skip({ reason: "RESTORED" });
    for (const hold of held) this.waiting.add(batch.get(hold.held)!, hold);
    batch.clear();
    await this.report();
  }

  private async report(): Promise<void> {
    const { onProgress, tally } = this.settings;
    await onProgress?.(tally.progress);
    // SQLite's drivers never leave the microtask queue, so no signal or timer would get its turn.
    await nextTurn();
  }
}
