import type { Query } from "../../dialect/contracts/purge";
import { RestrictedDeleteError } from "../../errors";
import { ownName } from "../../sql/names";
import { lockKeys, type Selection } from "../../sql/selection";
import { queryOf, type Session } from "../../sql/session";
import { unsharedSql } from "../cascade/sql";
import { forgetLiveParents } from "../guards/live-parents";
import { addCount, type Counts, type Edge, type Table } from "../model";
import { erase } from "./erase";
import { holdsOn, type Hold } from "./holds";
import { mappedReferences, type Reference } from "./references";
import { byTable, conditionsOf, distinctRows, reach, rowOf, toHolders, toOwned, type Row } from "./rows";

const PAGE = 5000;

/** What the database does with the rows that hold the key. */
function onDelete({ holder, columns, constrained }: Edge): string | undefined {
  if (!constrained) return undefined;
  const key = holder.foreignKeys.find(
    (other) =>
      other.columns.length === columns.length && other.columns.every((column) => columns.includes(column)),
  );
  return key?.onDelete ?? "NO ACTION";
}

function takesHolders(edge: Edge): boolean {
  if (edge.action === "KEEP") return edge.ownsChildren || onDelete(edge) === "CASCADE";
  return edge.action !== "RESTRICT";
}

function refuses(edge: Edge): boolean {
  if (edge.action !== "KEEP" || takesHolders(edge)) return true;
  return onDelete(edge) === "NO ACTION" || onDelete(edge) === "RESTRICT";
}

/** Removes rows, live or deleted, with all that cascades beneath them, in one transaction. It holds their keys. */
export class HardDelete {
  private readonly counts: Counts = {};
  private readonly query: Query;

  constructor(private readonly session: Session) {
    this.query = queryOf(session);
  }

  async of(table: Table, selection: Selection): Promise<Counts> {
    forgetLiveParents(this.session);
    let starts = await this.lock(table, selection);
    while (starts.length > 0) {
      const rows = await this.withAllBeneath(starts);
      const holds = await this.holdsAmong(rows);
      const owned = await this.ownedBy(rows);
      await erase(this.session, rows, holds);
      for (const row of rows) addCount(this.counts, row.table, 1);
      starts = await this.unshared(owned);
    }
    return this.counts;
  }

  private async lock(table: Table, selection: Selection): Promise<Row[]> {
    return (await lockKeys(this.session, table.entity, selection)).map((key) => rowOf(table, key));
  }

  private async withAllBeneath(starts: readonly Row[]): Promise<Row[]> {
    const found = new Map(starts.map((row) => [row.id, row]));
    const search = { size: PAGE, lock: this.session.dialect.updateLock };
    const queue = byTable(starts);
    for (const [table, rows] of queue) {
      for (const reference of mappedReferences(table).filter(({ edge }) => takesHolders(edge!))) {
        for await (const page of reach(this.query, toHolders(reference), rows, search)) {
          const fresh = page.map(({ row }) => row).filter(({ id }) => !found.has(id));
          for (const row of fresh) found.set(row.id, row);
          queue.push(...byTable(fresh));
        }
      }
    }
    return [...found.values()];
  }

  /** Throws if other rows hold a key that must not be left dangling. */
  private async holdsAmong(rows: readonly Row[]): Promise<Hold[]> {
    const ids = new Set(rows.map(({ id }) => id));
    const inner: Hold[] = [];
    const outer = new Map<Reference, number>();
    const lock = this.session.dialect.purge.freshRead;
    for await (const page of holdsOn(this.query, rows, {
      referencesTo: mappedReferences,
      stateSql: () => "0",
      lock,
    })) {
      for (const hold of page) {
        if (ids.has(hold.holder)) inner.push(hold);
        else outer.set(hold.reference, (outer.get(hold.reference) ?? 0) + 1);
      }
    }
    const [first, ...others] = [...outer]
      .filter(([{ edge }]) => refuses(edge!))
      .map(([{ entity, property }, count]) => ({ entity, property, count }));
    if (first) throw new RestrictedDeleteError(first, ...others);
    return inner;
  }

  private async ownedBy(owners: readonly Row[]): Promise<Row[]> {
    const owned: Row[][] = [];
    for (const [table, rows] of byTable(owners)) {
      for (const pointer of table.owns) {
        for await (const page of reach(this.query, toOwned(pointer), rows, { size: PAGE }))
          owned.push(page.map(({ row }) => row));
      }
    }
    return distinctRows(owned.flat());
  }

  /** Those that no row points to any more, not even a deleted one, which could be restored. */
  private async unshared(candidates: readonly Row[]): Promise<Row[]> {
    const found: Row[][] = [];
    for (const [table, rows] of byTable(candidates)) {
      const alias = ownName(table.entity);
      const conditions = conditionsOf(rows).map((condition) => condition(alias));
      // Locked first, so that the second statement sees a row that came to point to them meanwhile.
      await this.lock(table, { conditions });
      const alone = unsharedSql(table.pointers, alias, () => "1 = 1");
      found.push(await this.lock(table, { conditions: conditions.map((own) => `${own} AND ${alone}`) }));
    }
    return found.flat();
  }
}
