// The rows of a purge, and the search from them to their neighbours.
import type { Query } from "../../dialect/contracts/purge";
import { flag } from "../../dialect/contracts/rows";
import { groupBy } from "../../group-by";
import { exactSql, keyConditions, keyText, type Condition, type Key } from "../../sql/keys";
import { tableSql } from "../../sql/names";
import { CHILD, PARENT, pointerFrom } from "../cascade/sql";
import { belongsSql, isUnique } from "../edges";
import { inLockOrder, type Pointer, type Table } from "../model";
import { orderOf, pages, type Search } from "./pages";
import type { Reference } from "./references";

export interface Row {
  readonly table: Table;
  readonly key: Key;
  /** Unique among the rows of all tables. */
  readonly id: string;
}

/** A row that was reached from another, with the values that were asked for. */
export interface Reached {
  readonly row: Row;
  readonly from: string;
  readonly values: Key;
}

/** A way from the rows of one table, under the alias PARENT, to those of another, under CHILD. */
export interface Path {
  readonly start: Table;
  readonly end: Table;
  readonly joined: string;
  /** Whether to tell every row that an end is reached from, where there can be several. */
  readonly allPairs?: boolean;
}

export function rowOf(table: Table, key: Key): Row {
  return { table, key, id: table.entity.tablePath + keyText(key) };
}

/** For a select list. */
export function primarySql({ entity }: Table, alias: string): string[] {
  return entity.primaryColumns.map((column) => exactSql(column, alias));
}

/** Rows of one table, as one condition per statement. */
export function conditionsOf(rows: readonly Row[]): Condition[] {
  const keys = rows.map(({ key }) => key);
  return rows[0] ? keyConditions(rows[0].table.entity.primaryColumns, keys) : [];
}

/** In one fixed order, so that two transactions lock the tables alike. */
export function byTable<T extends Pick<Row, "table">>(rows: Iterable<T>): [Table, T[]][] {
  return [...groupBy(rows, ({ table }) => table)].sort(([one], [other]) => inLockOrder(one, other));
}

export function joinedSql(reference: Reference): string {
  const on = reference.onSql(CHILD, PARENT);
  return `${tableSql(reference.parent.entity)} ${PARENT} JOIN ${reference.from} ${CHILD} ON ${on}`;
}

export function toHolders(reference: Reference): Path {
  const { parent, child, edge } = reference;
  return { start: parent, end: child!, joined: joinedSql(reference), allPairs: edge && !isUnique(edge) };
}

export function toHeld(reference: Reference): Path {
  const { parent, child, from } = reference;
  const joined = `${from} ${PARENT} JOIN ${tableSql(parent.entity)} ${CHILD} ON ${reference.onSql(PARENT, CHILD)}`;
  return { start: child!, end: parent, joined, allPairs: true };
}

export function toOwned(pointer: Pointer): Path {
  const { from, holder } = pointerFrom(pointer, PARENT);
  const joined = `${from} JOIN ${tableSql(pointer.target.entity)} ${CHILD} ON ${belongsSql(pointer.key, holder, CHILD)}`;
  return { start: pointer.source, end: pointer.target, joined };
}

/**
 * The rows at the end of the path from `rows`, in pages. `where` is selected, not searched by: statistics from before a
 * large deletion say that no row is deleted, and PostgreSQL would then compare each row with each.
 */
export async function* reach(
  query: Query,
  { start, end, joined, allPairs }: Path,
  rows: readonly Row[],
  search: Search,
): AsyncGenerator<Reached[]> {
  const [own, origin] = [orderOf(end, CHILD), orderOf(start, PARENT)];
  const order = allPairs ? [...own, ...origin] : own;
  const values = [
    ...(allPairs ? [] : primarySql(start, PARENT)),
    ...(search.values ?? []),
    flag(search.where ?? "1 = 1"),
  ];
  const split = own.length + origin.length;
  for (const condition of conditionsOf(rows)) {
    for await (const page of pages(query, joined, order, { ...search, where: condition(PARENT), values })) {
      yield page
        .filter((found) => Number(found.at(-1)) === 1)
        .map((found) => ({
          row: rowOf(end, found.slice(0, own.length)),
          from: rowOf(start, found.slice(own.length, split)).id,
          values: found.slice(split, -1),
        }));
    }
  }
}

export function distinctRows(rows: readonly Row[]): Row[] {
  return [...new Map(rows.map((row) => [row.id, row])).values()];
}
