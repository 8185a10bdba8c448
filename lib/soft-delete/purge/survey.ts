import type { ObjectLiteral } from "typeorm";
import type { Query } from "../../dialect/contracts/purge";
import { keyList, keysIn } from "../../sql/keys";
import { unless } from "../../sql/names";
import { CHILD, PARENT } from "../cascade/sql";
import { obstacleOf, type Obstacle, type Plan } from "./plan";
import type { Reference } from "./references";
import { conditionsOf, joinedSql, primarySql, reach, rowOf, toHolders, type Row } from "./rows";

/** Spares a second look at rows that several keys, or several pages, lead to. */
const REMEMBERED = 20_000;

/**
 * Looks beneath some rows, before any is touched, for what would keep them from going. Such a row is left whole, and so
 * can still be restored. It takes no locks: each batch checks its own rows again.
 */
export class Survey {
  /** Kept from page to page: each row of a chain would otherwise lead down to its end again. */
  private readonly obstacles = new Map<string, Obstacle>();
  /** For each row whose fate is open, the rows that it lies beneath. */
  private readonly above = new Map<string, string[]>();
  private readonly clear = new Set<string>();

  constructor(
    private readonly query: Query,
    private readonly plan: Plan,
    private readonly isTaken: (row: Row) => boolean,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** Gives the obstacles by row id. The rows are of one table. */
  async of(starts: readonly Row[]): Promise<Map<string, Obstacle>> {
    const { obstacles, above } = this;
    if (obstacles.size > REMEMBERED) obstacles.clear();
    const unknown = starts.filter(({ id }) => !obstacles.has(id));
    for (const { id } of unknown) above.set(id, []);
    await this.visit(unknown);
    above.clear();
    this.clear.clear();
    return new Map(
      starts.flatMap(({ id }) => (obstacles.has(id) ? [[id, obstacles.get(id)!] as const] : [])),
    );
  }

  private block(id: string, obstacle: Obstacle): void {
    const queue = [id];
    for (const each of queue) {
      if (this.obstacles.has(each)) continue;
      this.obstacles.set(each, obstacle);
      for (const other of this.above.get(each) ?? []) queue.push(other);
    }
  }

  /** Tells whether the rows' fate is settled: it is not if they lead to a row that is still being looked at. */
  private async visit(rows: readonly Row[]): Promise<boolean> {
    if (!rows[0] || this.signal?.aborted) return true;
    const references = this.plan.referencesTo(rows[0].table);
    for (const reference of references) await this.check(reference, rows);

    let isSettled = true;
    for (const reference of references) {
      const open = rows.filter(({ id }) => !this.obstacles.has(id));
      if (!(await this.descend(reference, open))) isSettled = false;
    }
    return isSettled;
  }

  private async check(reference: Reference, rows: readonly Row[]): Promise<void> {
    const { plan } = this;
    const columns = [plan.stateSql(reference, CHILD), ...primarySql(reference.parent, PARENT)];
    for (const condition of conditionsOf(rows)) {
      const found = await this.query<ObjectLiteral>(
        `SELECT DISTINCT ${keyList(columns)} FROM ${joinedSql(reference)} ` +
          `WHERE ${condition(PARENT)} AND ${unless(plan.expectedSql(reference, CHILD))} ORDER BY 1`,
      );
      for (const [state, ...key] of keysIn(found, columns.length))
        this.block(rowOf(reference.parent, key).id, obstacleOf(reference, state));
    }
  }

  private async descend(reference: Reference, rows: readonly Row[]): Promise<boolean> {
    const { plan, above, clear } = this;
    const where = plan.followedSql(reference, CHILD);
    if (!where || plan.referencesTo(reference.child!).length === 0) return true;

    let isSettled = true;
    for await (const page of reach(this.query, toHolders(reference), rows, { size: plan.batchSize, where })) {
      if (this.signal?.aborted) break;
      const fresh: Row[] = [];
      for (const { row, from } of page) {
        const obstacle = this.obstacles.get(row.id);
        if (obstacle) this.block(from, obstacle);
        else if (above.get(row.id)?.push(from)) isSettled = false;
        else if (!clear.has(row.id) && !this.isTaken(row)) {
          above.set(row.id, [from]);
          fresh.push(row);
        }
      }
      if (await this.visit(fresh)) this.settle(fresh);
      else isSettled = false;
    }
    return isSettled;
  }

  private settle(rows: readonly Row[]): void {
    if (this.clear.size > REMEMBERED) this.clear.clear();
    for (const { id } of rows) {
      this.above.delete(id);
      this.clear.add(id);
    }
  }
}
