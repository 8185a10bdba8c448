import type { Blocker } from "../../errors";
import { exactSql, keyConditions, keyList, keysIn, keyText, type Condition, type Key } from "../../sql/keys";
import { ownName, tableSql } from "../../sql/names";
import { narrowed, selectValues, type Selection } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { FELLOW, fellowSql, isUnique, keySql } from "../edges";
import { addCount, liveSql, softlyOwned, type Counts, type Edge, type Pointer, type Table } from "../model";
import { mayTakeSql, requireWritable } from "./owned";
import { beneath, CHILD, PARENT, pointedTo, pointerFrom } from "./sql";

/** Rows of several tables, by their primary keys. */
class RowSet {
  readonly tables = new Map<Table, Map<string, Key>>();

  has(table: Table, key: Key): boolean {
    return this.tables.get(table)?.has(keyText(key)) ?? false;
  }

  /** Gives the keys that are new. */
  add(table: Table, keys: readonly Key[]): Key[] {
    const held = this.tables.get(table) ?? new Map<string, Key>();
    this.tables.set(table, held);
    return keys.filter((key) => held.size < held.set(keyText(key), key).size);
  }

  keysOf(table: Table): Key[] {
    return [...(this.tables.get(table)?.values() ?? [])];
  }

  rowsOf(table: Table): Condition[] {
    return keyConditions(table.entity.primaryColumns, this.keysOf(table));
  }
}

/** What `Deletion` would do. It may not write, so it follows the same relations with the keys in memory. */
export class Preview {
  private readonly marked = new RowSet();
  private readonly removed = new RowSet();

  constructor(private readonly session: Session) {}

  async of(table: Table, selection: Selection): Promise<{ counts: Counts; blockers: Blocker[] }> {
    await this.follow(this.marked, "CASCADE", table, await this.keys(table, selection, true));
    while ((await this.followOwned()) > 0);
    for (const [child, keys] of await this.childrenOfMarked("DELETE", false))
      await this.follow(this.removed, "DELETE", child.child, keys);
    for (const set of [this.marked, this.removed])
      for (const reached of set.tables.keys())
        await requireWritable(this.session, reached, () => set.rowsOf(reached), "");
    return this.result();
  }

  /** As `Deletion.resume`. The counts include the rows given. */
  async resuming(
    deleted: ReadonlyMap<Table, readonly Key[]>,
  ): Promise<{ counts: Counts; blockers: Blocker[] }> {
    for (const [table, keys] of deleted) await this.follow(this.marked, "CASCADE", table, keys);
    return this.result();
  }

  private async result(): Promise<{ counts: Counts; blockers: Blocker[] }> {
    const blockers = (await this.childrenOfMarked("RESTRICT", true)).flatMap(
      ([{ child, holder, property }, keys]) => {
        const count = keys.filter(
          (key) => !this.marked.has(child, key) && !this.removed.has(child, key),
        ).length;
        return count > 0 ? [{ entity: holder.name, property, count }] : [];
      },
    );
    const counts: Counts = {};
    for (const [counted, keys] of [...this.marked.tables, ...this.removed.tables])
      addCount(counts, counted, keys.size);
    return { counts, blockers };
  }

  private keys(table: Table, selection: Selection, onlyLive: boolean): Promise<Key[]> {
    const { entity } = table;
    const alias = ownName(entity);
    const columns = entity.primaryColumns.map((column) => exactSql(column, alias));
    return selectValues(
      this.session,
      entity,
      narrowed(selection, onlyLive ? liveSql(table, alias) : undefined),
      columns,
      "",
    );
  }

  /** The children of those parents whose value no row keeps that stays live. */
  private async children(edge: Edge, parents: readonly Key[], onlyLive: boolean): Promise<Key[]> {
    const { parent, child } = edge;
    const last = isUnique(edge) ? parents : await this.withoutFellows(edge, parents);
    const conditions = keyConditions(parent.entity.primaryColumns, last).map(
      (rows) => beneath(edge, parent, rows, () => "1 = 0").membership,
    );
    return this.keys(child, { conditions }, onlyLive);
  }

  private withoutFellows(edge: Edge, parents: readonly Key[]): Promise<Key[]> {
    const { parent } = edge;
    const table = tableSql(parent.entity);
    const joined = `${table} ${PARENT} JOIN ${table} ${FELLOW} ON ${fellowSql(edge, PARENT)}`;
    return this.withoutLive(parent, parents, joined, parent, FELLOW);
  }

  private async follow(
    set: RowSet,
    action: Edge["action"],
    start: Table,
    startKeys: readonly Key[],
  ): Promise<void> {
    const queue: [Table, readonly Key[]][] = [[start, startKeys]];
    for (const [table, keys] of queue) {
      const parents = set.add(table, keys);
      for (const edge of parents.length > 0 ? table.children : []) {
        if (edge.action === action)
          queue.push([edge.child, await this.children(edge, parents, action === "CASCADE")]);
      }
    }
  }

  private async childrenOfMarked(action: Edge["action"], onlyLive: boolean): Promise<[Edge, Key[]][]> {
    const found: [Edge, Key[]][] = [];
    for (const table of this.marked.tables.keys()) {
      for (const edge of table.children) {
        if (edge.action === action)
          found.push([edge, await this.children(edge, this.marked.keysOf(table), onlyLive)]);
      }
    }
    return found;
  }

  private async followOwned(): Promise<number> {
    let added = 0;
    for (const owner of [...this.marked.tables.keys()]) {
      for (const ownership of softlyOwned(owner)) {
        const { target } = ownership;
        const alias = ownName(target.entity);
        const conditions = this.marked
          .rowsOf(owner)
          .map((rows) => `${pointedTo(ownership, rows)(alias)} AND ${mayTakeSql(target, alias)}`);
        let candidates = (await this.keys(target, { conditions }, true)).filter(
          (key) => !this.marked.has(target, key),
        );
        for (const pointer of target.pointers) candidates = await this.unshared(pointer, candidates);
        await this.follow(this.marked, "CASCADE", target, candidates);
        added += candidates.length;
      }
    }
    return added;
  }

  /** The candidates that no row which stays live points to in this way. */
  private unshared(pointer: Pointer, candidates: readonly Key[]): Promise<Key[]> {
    const { source, target } = pointer;
    const { from, holder } = pointerFrom(pointer, CHILD);
    const joined = `${from} JOIN ${tableSql(target.entity)} ${PARENT} ON ${keySql(pointer.key, holder, PARENT)}`;
    return this.withoutLive(target, candidates, joined, source, CHILD);
  }

  /** Those of the rows, under PARENT, that `joined` pairs with no row of `other` that stays live. */
  private async withoutLive(
    { entity: { primaryColumns } }: Table,
    candidates: readonly Key[],
    joined: string,
    other: Table,
    alias: string,
  ): Promise<Key[]> {
    const columns = [
      ...primaryColumns.map((column) => exactSql(column, PARENT)),
      ...other.entity.primaryColumns.map((column) => exactSql(column, alias)),
    ];
    const paired = new Set<string>();
    for (const rows of keyConditions(primaryColumns, candidates)) {
      const pairs = await this.session.rows(
        `SELECT ${keyList(columns)} FROM ${joined} WHERE ${rows(PARENT)} AND ${liveSql(other, alias)}`,
      );
      for (const pair of keysIn(pairs, columns.length)) {
        const key = pair.slice(primaryColumns.length);
        if (!this.marked.has(other, key) && !this.removed.has(other, key))
          paired.add(keyText(pair.slice(0, primaryColumns.length)));
      }
    }
    return candidates.filter((key) => !paired.has(keyText(key)));
  }
}
