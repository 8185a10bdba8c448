import { RestrictedDeleteError, type Blocker } from "../../errors";
import type { Spared } from "../../policy/unsettled";
import { bind, bindAll } from "../../sql/bind";
import { chunks, keyColumns, keyConditions, type Condition } from "../../sql/keys";
import { allOf, columnSql, ownName, tableSql, unless } from "../../sql/names";
import { fitsUpdate, lockKeys, narrowed, updateSelected, type Selection } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { isUnique, keySql, vacatedSql } from "../edges";
import { hasDependants, liveSql, softlyOwned } from "../model";
import type { Counts, DeletionTime, Table } from "../model";
import { ChangedRows } from "./changed-rows";
import { isFirstSql, lockFellows } from "./fellows";
import { mayTakeAlongSql, readOnlySql, requireWritable } from "./owned";
import { PhysicalRemoval } from "./physical";
import { beneath, CHILD, joinedTo, markSql, PARENT, pointedTo, restampSql, unsharedSql } from "./sql";
import { updateJoined, updateRows, type Joined } from "./writes";

/** Rows that are marked, and whose children are not yet. */
interface Wave {
  readonly table: Table;
  readonly rows: Condition;
  readonly stamp?: string;
}

/** How to find the rows taken from one table: by their stamps, or else by keys held in memory. */
interface Taken {
  readonly set: string;
  readonly stamps: Set<string>;
  readonly keys: Condition[];
}

const cascadesDown = (table: Table): boolean => table.children.some(({ action }) => action === "CASCADE");

/**
 * One deletion. It goes down the foreign keys breadth first, one UPDATE per relation and level, each joined to the
 * rows that the level above stamped. A parent is marked, and so locked, before its children are looked for: a writer
 * that holds the parent's share lock has committed its child by then.
 */
export class Deletion {
  readonly changed: ChangedRows;
  private readonly waves: Wave[] = [];
  /** The tables with rows that were taken through a key. */
  private readonly reached = new Set<Table>();
  private readonly taken = new Map<Table, Taken>();

  constructor(
    private readonly session: Session,
    readonly id: string,
    private readonly time: DeletionTime,
    private readonly actor: string | undefined,
    isHeard = false,
  ) {
    this.changed = new ChangedRows(session, id, isHeard);
  }

  get counts(): Counts {
    return this.changed.counts;
  }

  /** Marks the live rows among the selected, and gives their number. */
  async take(table: Table, selection: Selection): Promise<number> {
    const { session } = this;
    const { entity } = table;
    const alias = ownName(entity);
    const live = narrowed(selection, liveSql(table, alias));
    if (!this.needsKeys(table) && fitsUpdate(session, live))
      return this.mark(table, (set) => updateSelected(session, entity, live, set));

    const found = await (table.stamp ? lockKeys(session, entity, live) : this.changed.lock(table, live));
    const keys = keyConditions(entity.primaryColumns, found);
    const locked = { conditions: keys.map((rows) => rows(alias)) };
    return this.mark(table, (set) => updateRows(session, entity, locked, set), keys);
  }

  /** Marks those of the rows that no live row points to. */
  async takeUnshared(table: Table, candidates: Condition): Promise<number> {
    const { session } = this;
    const rows: Condition = (alias) => `${candidates(alias)} AND ${mayTakeAlongSql(table, alias, this.id)}`;
    const { entity } = table;
    const from = `${tableSql(entity)} ${PARENT}`;
    // Of two deletions that each take one of the last two owners, the second waits here, and then sees the first.
    const lock = {
      from,
      where: rows(PARENT),
      counted: liveSql(table, PARENT),
      alias: PARENT,
      exclusive: true,
    };
    if ((await session.count(session.dialect.lockedCount(lock))) === 0) return 0;
    // DISTINCT makes MySQL read the subqueries before it writes.
    const select = `SELECT DISTINCT ${keyColumns(entity.primaryColumns, PARENT)} FROM ${from} WHERE ${rows(PARENT)} AND ${unsharedSql(table.pointers, PARENT)}`;
    return this.takeJoined(table, joinedTo(entity, entity.primaryColumns, select, true));
  }

  /** Takes now the children that cannot escape. `complete` goes over the same rows again, for those that come later. */
  async cascadeAhead(spared: Spared): Promise<void> {
    await this.cascade(spared);
    for (const table of [...this.taken.keys()].filter(cascadesDown))
      this.waves.push(...this.rowsOf(table).map((rows) => ({ table, rows })));
  }

  /** Does all that follows from the rows taken so far. */
  async complete(): Promise<void> {
    do await this.cascade();
    while ((await this.takeOwned()) > 0);
    await this.settleStamps();
    for (const table of this.reached) await requireWritable(this.session, table, () => this.rowsOf(table));

    const removal = new PhysicalRemoval(this.session, this.changed);
    for (const table of this.taken.keys())
      for (const rows of this.rowsOf(table)) await removal.beneath(table, rows);
    // Last, since a row that the deletion takes itself does not block it.
    const [first, ...others] = await this.blockers();
    if (first) throw new RestrictedDeleteError(first, ...others);
  }

  /** For `repair`: marks what cascades from rows that are deleted already, and nothing else. */
  async resume(table: Table, rows: Condition): Promise<void> {
    this.waves.push({ table, rows });
    await this.cascade();
    await this.settleStamps();
  }

  private async cascade(spared?: Spared): Promise<void> {
    for (let wave = this.waves.shift(); wave; wave = this.waves.shift()) {
      for (const edge of wave.table.children) {
        // A value that is not unique may yet get another holder, which keeps the children.
        if (edge.action !== "CASCADE" || (spared && !isUnique(edge))) continue;
        await lockFellows(this.session, edge, wave.rows);
        await this.takeJoined(edge.child, beneath(edge, wave.table, wave.rows), spared?.(edge.child.entity));
      }
    }
  }

  private async takeOwned(): Promise<number> {
    let marked = 0;
    for (const table of [...this.taken.keys()]) {
      for (const pointer of softlyOwned(table)) {
        for (const rows of this.rowsOf(table))
          marked += await this.takeUnshared(pointer.target, pointedTo(pointer, rows));
      }
    }
    return marked;
  }

  private async takeJoined(table: Table, write: Joined, except?: string): Promise<number> {
    const others = except && unless(except);
    const live = allOf([liveSql(table, ownName(table.entity)), others])!;
    const marked = await (this.needsKeys(table)
      ? this.take(table, narrowed({ conditions: [write.membership] }, others))
      : this.mark(table, (set) => updateJoined(this.session, write, set, live)));
    if (marked > 0) this.reached.add(table);
    return marked;
  }

  /** Whether the rows must be found again, and have no stamp to be found by. */
  private needsKeys(table: Table): boolean {
    if (table.stamp) return false;
    return (
      hasDependants(table) ||
      this.changed.isHeard ||
      (this.taken.size > 0 && readOnlySql(table, CHILD) !== undefined)
    );
  }

  private async mark(
    table: Table,
    update: (set: string) => Promise<number>,
    keys: readonly Condition[] = [],
  ): Promise<number> {
    const taken = this.taken.get(table) ?? {
      set: markSql(table, this.time, this.actor),
      stamps: new Set(),
      keys: [],
    };
    this.taken.set(table, taken);
    if (!table.stamp) {
      taken.keys.push(...keys);
      if (cascadesDown(table)) this.waves.push(...keys.map((rows) => ({ table, rows })));
      return this.changed.count(table, await update(taken.set));
    }

    // A table that is reached again gets a stamp of the wave's own, so that no row is gone through twice.
    const waiting = this.waves.find((wave) => wave.table === table)?.stamp;
    const stamp =
      waiting ?? (taken.stamps.size > 0 && cascadesDown(table) ? `${this.id}w${taken.stamps.size}` : this.id);
    const column = table.stamp;
    const marked = await update(`${taken.set}, ${columnSql(column)} = ${bind(stamp)}`);
    if (marked === 0) return 0;
    taken.stamps.add(stamp);
    if (!waiting && cascadesDown(table))
      this.waves.push({ table, stamp, rows: (alias) => `${columnSql(column, alias)} = ${bind(stamp)}` });
    return this.changed.count(table, marked);
  }

  private rowsOf(table: Table): Condition[] {
    const { stamps, keys } = this.taken.get(table)!;
    const stamped = chunks([...stamps]).map(
      (some): Condition =>
        (alias) =>
          `${columnSql(table.stamp!, alias)} IN (${bindAll(some)})`,
    );
    return [...stamped, ...keys];
  }

  private async settleStamps(): Promise<void> {
    for (const [table, { stamps }] of this.taken) {
      if (stamps.size < 2) continue;
      stamps.delete(this.id);
      for (const rows of this.rowsOf(table)) {
        const selection = { conditions: [rows(ownName(table.entity))] };
        await updateRows(this.session, table.entity, selection, restampSql(table, bind(this.id)));
      }
      stamps.clear();
      stamps.add(this.id);
    }
  }

  private async blockers(): Promise<Blocker[]> {
    const { session } = this;
    const blockers: Blocker[] = [];
    for (const table of this.taken.keys()) {
      for (const edge of table.children.filter(({ action }) => action === "RESTRICT")) {
        const from = `${tableSql(table.entity)} ${PARENT} JOIN ${tableSql(edge.holder)} ${CHILD} ON ${keySql(edge, CHILD, PARENT)}`;
        let count = 0;
        for (const rows of this.rowsOf(table)) {
          await lockFellows(session, edge, rows);
          // A locking read also sees the rows that were committed after the caller's snapshot.
          const where = allOf([
            rows(PARENT),
            liveSql(edge.child, CHILD),
            // A child counts once, however many of the rows have its value.
            !isUnique(edge) && `${vacatedSql(edge, PARENT)} AND ${isFirstSql(edge, rows)}`,
          ])!;
          count += await session.count(
            session.dialect.lockedCount({
              from,
              where,
              counted: "1 = 1",
              alias: CHILD,
              lookedUp: edge.constrained,
            }),
          );
        }
        if (count > 0) blockers.push({ entity: edge.holder.name, property: edge.property, count });
      }
    }
    return blockers;
  }
}
