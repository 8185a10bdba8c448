import { flag } from "../../dialect/rows";
import type { JoinedWrite } from "../../dialect/rows";
import { RestoreConflictError } from "../../errors";
import type { Session } from "../../typeorm/rows/session";
import { keyColumns, keyConditions } from "../../typeorm/rows/sql/keys";
import type { Condition } from "../../typeorm/rows/sql/keys";
import { columnSql, ownName, tableSql, unless } from "../../typeorm/rows/sql/names";
import { fitsUpdate, keySelection, lockKeys, narrowed } from "../../typeorm/rows/sql/selection";
import type { Selection } from "../../typeorm/rows/sql/selection";
import { idSql, PARTLY_PURGED, WAITS_FOR_RESTRICT } from "../deletion-id";
import { addCount, hasDependants, isGuarded, liveSql, softlyOwned } from "../model";
import type { Counts, Edge, Pointer, Table } from "../model";
import { handOver, isBlocked, parentDeleted } from "./blocked";
import { Claims, formerIdSql, formerSuffixSql, unclaimedSql } from "./claims";
import type { Reason } from "./claims";
import { explainingConflict } from "./conflict";
import { beneath, joinedTo, PARENT, pointerFrom, restampSql, SOURCE, unmarkSql } from "./sql";

interface Wave {
  readonly table: Table;
  readonly rows: Condition;
  readonly reason: Reason;
}

/** Rows that were taken with some claimed rows, and are still deleted. */
interface Followers {
  readonly table: Table;
  readonly write: JoinedWrite;
  readonly where: string;
}

const FORMER_ID = `${SOURCE}.keepsake_id`;

const deletedSql = (table: Table): string => unless(liveSql(table, ownName(table.entity)));

/** Such rows can only follow their one parent, so they need no claim of their own. */
const isSimpleLeaf = (table: Table): boolean =>
  !hasDependants(table) && table.parents.filter(isGuarded).length === 1;

/** One restore. It claims the rows asked for and what their deletion took beneath them, and then unmarks the claimed. */
export class Restoration {
  readonly counts: Counts = {};
  /** The deletion of the rows asked for; one of them, if there are several. */
  id: string | null = null;
  private readonly claims: Claims;
  private readonly waves: Wave[] = [];
  /** For each table with claims, the relations through which they came. */
  private readonly claimed = new Map<Table, Set<Edge | undefined>>();
  private readonly leafEdges = new Set<Edge>();
  /** Rows without a stamp, which are restored at once. */
  private readonly unstamped: Pick<Wave, "table" | "rows">[] = [];

  constructor(private readonly session: Session) {
    this.claims = new Claims(session.dialect);
  }

  /** Gives the number of deleted rows among the selected. */
  async ask(table: Table, selection: Selection): Promise<number> {
    const { session } = this;
    const { entity } = table;
    let rows = narrowed(selection, `${deletedSql(table)} AND ${unclaimedSql(table, ownName(entity))}`);
    if (!fitsUpdate(session, rows) || (!table.stamp && table.parents.some(isGuarded))) {
      const keys = await lockKeys(session, entity, rows);
      rows = keySelection(entity, keys);
      if (!table.stamp)
        this.unstamped.push(
          ...keyConditions(entity.primaryColumns, keys).map((some) => ({ table, rows: some })),
        );
    }
    const update = async (set: string): Promise<number> => {
      let changed = 0;
      for (const condition of rows.conditions)
        changed += await session.change(
          `UPDATE ${tableSql(entity)} SET ${set} WHERE ${condition}`,
          rows.parameters,
        );
      return changed;
    };
    return table.stamp ? this.claim(table, "asked", undefined, update) : this.unmark(table, update);
  }

  /** For `undo`, which asks for all rows of a stamp: those beneath another of them only follow it. */
  async keepTopmostAsked(): Promise<void> {
    const { session, claims } = this;
    const follow = (table: Table, reason: Reason, { write }: Followers): Promise<number> =>
      session.change(
        session.dialect.joinedUpdate(
          write,
          restampSql(table, claims.reclaimedSql(table, reason)),
          claims.rows(table, "asked")(ownName(table.entity)),
        ),
      );
    for (const table of this.claimed.keys()) {
      for (const edge of table.children) {
        if (edge.action === "CASCADE" && this.claimed.has(edge.child))
          await follow(edge.child, "beneath", this.beneath(edge, claims.rows(table), true));
      }
    }
    // The waves found these rows by a prefix that has changed.
    this.waves.splice(
      0,
      Infinity,
      ...[...this.claimed.keys()].map((table): Wave => ({
        table,
        rows: claims.rows(table),
        reason: "asked",
      })),
    );
  }

  async complete(): Promise<void> {
    const { session, claims } = this;
    await this.claimFollowers();
    await this.readStamps();
    if (await this.isAnyBlocked()) await this.resolveBlocked();

    for (const edge of this.leafEdges) {
      const { table, write, where } = this.beneath(edge, claims.rows(edge.parent));
      await this.unmark(table, (set) => session.change(session.dialect.joinedUpdate(write, set, where)));
    }
    for (const table of this.claimed.keys()) {
      await this.unmark(table, (set) =>
        session.change(
          `UPDATE ${tableSql(table.entity)} SET ${set} WHERE ${claims.rows(table)(ownName(table.entity))}`,
        ),
      );
    }
    for (const { table, rows } of this.unstamped) await this.requireLiveParents(table, rows);
  }

  private async claimFollowers(): Promise<void> {
    for (let wave = this.waves.shift(); wave; wave = this.waves.shift()) {
      const { table, rows, reason } = wave;
      for (const edge of table.children) {
        if (!isGuarded(edge) || !edge.child.stamp) continue;
        // An owned target does not bring back its other owners.
        if (reason === "owned" && edge.child.owns.some(({ key }) => key === edge)) continue;
        if (isSimpleLeaf(edge.child)) this.leafEdges.add(edge);
        else await this.claimJoined("beneath", edge, this.beneath(edge, rows));
      }
      for (const pointer of softlyOwned(table)) {
        if (pointer.target.stamp) await this.claimJoined("owned", undefined, this.owned(pointer, rows));
      }
    }
  }

  private beneath(edge: Edge, rows: Condition, readFirst = false): Followers {
    const { parent, child: table } = edge;
    const stamp = columnSql(table.stamp!, ownName(table.entity));
    const follows =
      edge.action === "CASCADE"
        ? `${idSql(stamp)} = ${FORMER_ID}`
        : `${stamp} = ${this.session.dialect.concat(FORMER_ID, `'${WAITS_FOR_RESTRICT}'`)}`;
    const write = beneath(edge, parent, rows, `, ${formerIdSql(parent, PARENT)} AS keepsake_id`, readFirst);
    return { table, write, where: `${follows} AND ${deletedSql(table)}` };
  }

  private owned(pointer: Pointer, rows: Condition): Followers {
    const { source, target: table, key } = pointer;
    const { from, holder } = pointerFrom(pointer, PARENT);
    const select = `SELECT DISTINCT ${keyColumns(key.columns, holder)}, ${formerIdSql(source, PARENT)} AS keepsake_id FROM ${from} WHERE ${rows(PARENT)}`;
    const where = `${idSql(columnSql(table.stamp!, ownName(table.entity)))} = ${FORMER_ID} AND ${deletedSql(table)}`;
    return { table, write: joinedTo(table.entity, key.referenced, select, true), where };
  }

  private claimJoined(
    reason: Reason,
    via: Edge | undefined,
    { table, write, where }: Followers,
  ): Promise<number> {
    return this.claim(table, reason, via, (set) =>
      this.session.change(this.session.dialect.joinedUpdate(write, set, where)),
    );
  }

  private async claim(
    table: Table,
    reason: Reason,
    via: Edge | undefined,
    update: (set: string) => Promise<number>,
  ): Promise<number> {
    const { stamp, rows } = this.claims.newWave(table, reason);
    const claimed = await update(restampSql(table, stamp));
    if (claimed === 0) return 0;
    this.claimed.set(table, (this.claimed.get(table) ?? new Set<Edge | undefined>()).add(via));
    this.waves.push({ table, rows, reason });
    return claimed;
  }

  private async unmark(table: Table, update: (set: string) => Promise<number>): Promise<number> {
    return addCount(
      this.counts,
      table,
      await explainingConflict(this.session, table, () => update(unmarkSql(table))),
    );
  }

  private async readStamps(): Promise<void> {
    for (const table of this.claimed.keys()) {
      if (this.id !== null && !hasDependants(table)) continue;
      const isPartial = flag(`${formerSuffixSql(table, PARENT)} = '${PARTLY_PURGED}'`);
      const from = `${tableSql(table.entity)} ${PARENT} WHERE ${this.claims.rows(table)(PARENT)}`;
      const [row] = await this.session.rows(
        `SELECT MIN(${formerIdSql(table, PARENT)}) AS id, MAX(${isPartial}) AS purged FROM ${from}`,
      );
      this.id ??= (row?.id as string | undefined) ?? null;
      if (Number(row?.purged) !== 1) continue;
      throw new RestoreConflictError(
        { entity: table.entity.name },
        "part of this deletion has been purged, so it cannot be restored whole",
        "Finish the purge, or copy what you need from the deleted rows",
      );
    }
  }

  private async isAnyBlocked(): Promise<boolean> {
    let blocked = false;
    for (const [table, ways] of this.claimed) {
      for (const edge of table.parents.filter(isGuarded)) {
        const cameThisWay = ways.size === 1 && ways.has(edge);
        if (!cameThisWay && (await isBlocked(this.session, edge, this.claims.rows(table)))) blocked = true;
      }
    }
    return blocked;
  }

  private async resolveBlocked(): Promise<void> {
    const { session, claims } = this;
    for (const edge of this.leafEdges)
      await this.claimJoined("beneath", edge, this.beneath(edge, claims.rows(edge.parent)));
    this.leafEdges.clear();
    await handOver(session, claims, [...this.claimed.keys()]);
    for (const table of this.claimed.keys())
      await this.requireLiveParents(table, claims.rows(table, "asked"));
  }

  private async requireLiveParents(table: Table, rows: Condition): Promise<void> {
    for (const edge of table.parents.filter(isGuarded))
      if (await isBlocked(this.session, edge, rows)) throw parentDeleted(edge);
  }
}
