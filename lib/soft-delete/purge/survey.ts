import type { ObjectLiteral } from "typeorm";
import type { Query } from "../../dialect/contracts/purge";
import { keyList, keysIn } from "../../sql/keys";
import { unless } from "../../sql/names";
import { CHILD, PARENT } from "../cascade/sql";
import { obstacleOf, type Obstacle, type Plan } from "./plan";
import type { Reference } from "./references";
import { conditionsOf, joinedSql, primarySql, reach, rowOf, toHolders, type Row } from "./rows";

/** Spares a second look at rows that several keys lead to. */
const REMEMBERED = 20_000;

/**
 * Looks beneath some rows, before any is touched, for what would keep them from going. Such a row is left whole, and so
 * can still be restored. It takes no locks: each batch checks its own rows again.
 */
export class Survey {
  private readonly obstacles = new Map<string, Obstacle>();
  /** For a start, the other starts that it lies beneath. */
  private readonly above = new Map<string, Set<string>>();
  private readonly onPath = new Set<string>();
  private readonly seen = new Set<string>();

  constructor(
    private readonly query: Query,
    private readonly plan: Plan,
    private readonly isTaken: (row: Row) => boolean,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** Gives the obstacles by row id. The rows are of one table. */
  async of(starts: readonly Row[]): Promise<Map<string, Obstacle>> {
    for (const { id } of starts) this.above.set(id, new Set());
    await this.visit(starts, new Map(starts.map(({ id }) => [id, id])));
    // A Map's loop also visits what is added on the way.
    for (const [id, obstacle] of this.obstacles) {
      for (const other of this.above.get(id)!)
        if (!this.obstacles.has(other)) this.obstacles.set(other, obstacle);
    }
    return this.obstacles;
  }

  private async visit(rows: readonly Row[], startOf: ReadonlyMap<string, string>): Promise<void> {
    if (!rows[0] || this.signal?.aborted) return;
    const references = this.plan.referencesTo(rows[0].table);
    for (const reference of references) await this.check(reference, rows, startOf);

    for (const { id } of rows) this.onPath.add(id);
    for (const reference of references) {
      const open = rows.filter(({ id }) => !this.obstacles.has(startOf.get(id)!));
      await this.descend(reference, open, startOf);
    }
    for (const { id } of rows) this.onPath.delete(id);
  }

  private async check(
    reference: Reference,
    rows: readonly Row[],
    startOf: ReadonlyMap<string, string>,
  ): Promise<void> {
    const { plan } = this;
    const columns = [plan.stateSql(reference, CHILD), ...primarySql(reference.parent, PARENT)];
    for (const condition of conditionsOf(rows)) {
      const found = await this.query<ObjectLiteral>(
        `SELECT DISTINCT ${keyList(columns)} FROM ${joinedSql(reference)} ` +
          `WHERE ${condition(PARENT)} AND ${unless(plan.expectedSql(reference, CHILD))} ORDER BY 1`,
      );
      for (const [state, ...key] of keysIn(found, columns.length)) {
        const start = startOf.get(rowOf(reference.parent, key).id);
        if (start && !this.obstacles.has(start)) this.obstacles.set(start, obstacleOf(reference, state));
      }
    }
  }

  private async descend(
    reference: Reference,
    rows: readonly Row[],
    startOf: ReadonlyMap<string, string>,
  ): Promise<void> {
    const { plan, seen } = this;
    const where = plan.followedSql(reference, CHILD);
    if (!where || plan.referencesTo(reference.child!).length === 0) return;

    for await (const page of reach(this.query, toHolders(reference), rows, { size: plan.batchSize, where })) {
      if (this.signal?.aborted) return;
      if (seen.size > REMEMBERED) seen.clear();
      const starts = new Map<string, string>();
      for (const { row, from } of page) {
        const start = startOf.get(from)!;
        this.above.get(row.id)?.add(start);
        if (this.onPath.has(row.id) || this.isTaken(row) || seen.has(start + row.id)) continue;
        seen.add(start + row.id);
        starts.set(row.id, start);
      }
      const fresh = page.map(({ row }) => row).filter(({ id }) => starts.has(id));
      await this.visit(fresh, starts);
    }
  }
}
