import { flag } from "../../dialect/contracts/rows";
import { RestoreConflictError } from "../../errors";
import { bind } from "../../sql/bind";
import { keyConditions, type Condition } from "../../sql/keys";
import { ownName, tableSql } from "../../sql/names";
import { fitsUpdate, keySelection, lockKeys, narrowed, updateSelected } from "../../sql/selection";
import type { Selection } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { PARTLY_PURGED, SIBLING_PURGED } from "../deletion-id";
import { hasDependants, isGuarded, isOwnership, ownershipsOf, softlyOwned } from "../model";
import type { Edge, Table } from "../model";
import { handOver, isBlocked, parentDeleted } from "./blocked";
import type { ChangedRows } from "./changed-rows";
import { Claims, formerIdSql, formerStampSql, formerSuffixSql, unclaimedSql, type Reason } from "./claims";
import { explainingConflict } from "./conflict";
import { childrenOf, deletedSql, targetsOf, type Followers } from "./followers";
import { PARENT, restampSql, unmarkSql } from "./sql";
import { updateJoined, updateRows } from "./writes";

interface Wave {
  readonly table: Table;
  readonly rows: Condition;
  readonly reason: Reason;
}

/** Such rows can only follow their one parent, so they need no claim of their own. */
const isSimpleLeaf = (table: Table): boolean =>
  !hasDependants(table) && table.parents.filter(isGuarded).length === 1 && ownershipsOf(table).length === 0;

/** One restore. It claims the rows asked for and what their deletion took beneath them, and then unmarks the claimed. */
export class Restoration {
  /** The deletion of the rows asked for; one of them, if there are several. */
  id: string | null = null;
  private readonly claims: Claims;
  private readonly waves: Wave[] = [];
  /** For each table with claims, the relations through which they came. */
  private readonly claimed = new Map<Table, Set<Edge | undefined>>();
  /** The tables with rows that were claimed as owned targets. */
  private readonly owned = new Set<Table>();
  private readonly leafEdges = new Set<Edge>();
  /** Rows without a stamp, which are restored at once. */
  private readonly unstamped: Pick<Wave, "table" | "rows">[] = [];

  constructor(
    private readonly session: Session,
    private readonly changed: ChangedRows,
    /** Whether the selections are the caller's own. */
    private readonly byCriteria = false,
  ) {
    this.claims = new Claims(session.dialect);
  }

  /** Gives the number of deleted rows among the selected. */
  async ask(table: Table, selection: Selection, reason: Reason = "asked"): Promise<number> {
    const { session } = this;
    const { entity } = table;
    let rows = narrowed(selection, `${deletedSql(table)} AND ${unclaimedSql(table, ownName(entity))}`);
    const byKeys =
      !fitsUpdate(session, rows) || (!table.stamp && (table.parents.some(isGuarded) || this.changed.isHeard));
    if (byKeys) {
      const keys = await (table.stamp ? lockKeys(session, entity, rows) : this.changed.lock(table, rows));
      rows = keySelection(entity, keys);
      if (!table.stamp)
        this.unstamped.push(
          ...keyConditions(entity.primaryColumns, keys).map((some) => ({ table, rows: some })),
        );
    }
    const send = this.byCriteria && !byKeys ? updateSelected : updateRows;
    const update = (set: string): Promise<number> => send(session, entity, rows, set);
    return table.stamp ? this.claim(table, reason, undefined, update) : this.unmark(table, update);
  }

  /** For `undo`, which must not pass off what a purge has left as the whole deletion. */
  async requireAllStarts(): Promise<void> {
    for (const table of this.claimed.keys()) {
      const flagged = `${this.claims.rows(table)(PARENT)} AND ${formerSuffixSql(table, PARENT)} = '${SIBLING_PURGED}'`;
      const sql = `SELECT COUNT(*) AS count FROM ${tableSql(table.entity)} ${PARENT} WHERE ${flagged}`;
      if ((await this.session.count(sql)) === 0) continue;
      throw new RestoreConflictError(
        { entity: table.entity.name },
        "some of the rows that this deletion started from have been purged, so it cannot be undone whole",
        "Restore the remaining rows by criteria",
      );
    }
  }

  /** For `undo`, which asks for all rows of a stamp: those that follow another of them are not asked for. */
  async keepTopmostAsked(): Promise<void> {
    const { session, claims } = this;
    const starts = new Set(this.claimed.keys());
    await this.claimFollowers();
    const follow = (reason: Reason, { table, write, whereClaimed }: Followers): Promise<number> =>
      updateJoined(
        session,
        write,
        restampSql(table, claims.reclaimedSql(table, reason)),
        `${claims.rows(table, "asked")(ownName(table.entity))} AND ${whereClaimed}`,
      );
    for (const table of starts) {
      for (const edge of table.parents) {
        if (edge.action === "CASCADE" && !isOwnership(edge) && this.claimed.has(edge.parent))
          await follow("beneath", this.beneath(edge, claims.rows(edge.parent)));
      }
      for (const pointer of ownershipsOf(table)) {
        if (this.claimed.has(pointer.source))
          await follow("owned", targetsOf(pointer, claims.rows(pointer.source)));
      }
    }
  }

  async complete(): Promise<void> {
    const { session, claims } = this;
    await this.claimFollowers();
    await this.readStamps();
    const blocking = await this.blockingEdge();
    if (blocking) await this.resolveBlocked();

    for (const edge of this.leafEdges) {
      const { table, write, where } = this.beneath(edge, claims.rows(edge.parent));
      await this.unmark(table, (set) => updateJoined(session, write, set, where));
    }
    for (const table of this.claimed.keys()) {
      const rows = { conditions: [claims.rows(table)(ownName(table.entity))] };
      await this.unmark(table, (set) => updateRows(session, table.entity, rows, set));
    }
    for (const { table, rows } of this.unstamped) await this.requireLiveParents(table, rows);
    // In a cycle no row is topmost, so `undo` may have given them all up.
    if (blocking && this.changed.tables.size === 0) throw parentDeleted(blocking);
  }

  private async claimFollowers(): Promise<void> {
    for (let wave = this.waves.shift(); wave; wave = this.waves.shift()) {
      const { table, rows, reason } = wave;
      for (const edge of table.children) {
        if (!isGuarded(edge) || !edge.child.stamp) continue;
        // An owned target does not bring back its other owners.
        const onlyWaiting = reason === "owned" && isOwnership(edge);
        if (isSimpleLeaf(edge.child)) this.leafEdges.add(edge);
        else await this.claimChildren(edge, this.beneath(edge, rows, onlyWaiting));
      }
      for (const pointer of softlyOwned(table)) {
        if (
          pointer.target.stamp &&
          (await this.claimJoined("owned", undefined, targetsOf(pointer, rows))) > 0
        )
          this.owned.add(pointer.target);
      }
    }
  }

  private beneath(edge: Edge, rows: Condition, onlyWaiting = false): Followers {
    return childrenOf(this.session.dialect, edge, rows, onlyWaiting);
  }

  private async claimChildren(edge: Edge, children: Followers): Promise<void> {
    await this.claimJoined("beneath", edge, children);
    const { table, write, whereClaimed } = children;
    if (!this.owned.has(table)) return;
    // A row that an owner reached first is a child all the same, and brings back all that a child does.
    const alias = ownName(table.entity);
    const where = `${this.claims.rows(table, "owned")(alias)} AND ${whereClaimed}`;
    await this.claim(
      table,
      "beneath",
      edge,
      (set) => updateJoined(this.session, write, set, where),
      formerStampSql(table, alias),
    );
  }

  private claimJoined(
    reason: Reason,
    via: Edge | undefined,
    { table, write, where }: Followers,
  ): Promise<number> {
    return this.claim(table, reason, via, (set) => updateJoined(this.session, write, set, where));
  }

  private async claim(
    table: Table,
    reason: Reason,
    via: Edge | undefined,
    update: (set: string) => Promise<number>,
    former?: string,
  ): Promise<number> {
    const { stamp, rows } = this.claims.newWave(table, reason, former);
    const claimed = await update(restampSql(table, stamp));
    if (claimed === 0) return 0;
    this.claimed.set(table, (this.claimed.get(table) ?? new Set<Edge | undefined>()).add(via));
    this.waves.push({ table, rows, reason });
    return claimed;
  }

  private async unmark(table: Table, update: (set: string) => Promise<number>): Promise<number> {
    const { session, changed } = this;
    const set = unmarkSql(table, changed.isHeard ? bind(changed.stamp) : undefined);
    return changed.count(table, await explainingConflict(session, table, () => update(set)));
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

  /** It goes through all the relations, since it also locks the parents. */
  private async blockingEdge(): Promise<Edge | undefined> {
    let blocking: Edge | undefined;
    for (const [table, ways] of this.claimed) {
      for (const edge of table.parents.filter(isGuarded)) {
        const cameThisWay = ways.size === 1 && ways.has(edge);
        if (!cameThisWay && (await isBlocked(this.session, edge, this.claims.rows(table)))) blocking ??= edge;
      }
    }
    return blocking;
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
