// Finds the rows that keep others from being removed.
import type { ObjectLiteral } from "typeorm";
import type { Query } from "../../dialect/contracts/purge";
import { groupBy } from "../../group-by";
import { keyList, keysIn } from "../../sql/keys";
import { CHILD, PARENT } from "../cascade/sql";
import type { Table } from "../model";
import type { Reference } from "./references";
import { byTable, conditionsOf, joinedSql, primarySql, reach, rowOf, toHolders, type Row } from "./rows";

const PAGE = 5000;

/** That one row holds a key to another. Both are ids. */
export interface Hold {
  /** Empty for a row of a table that no entity maps. */
  readonly holder: string;
  readonly held: string;
  readonly reference: Reference;
  readonly state: unknown;
}

export interface HoldSearch {
  referencesTo(table: Table): Reference[];
  stateSql(reference: Reference, alias: string): string;
  readonly lock: string;
}

/** Everything that points to the rows. */
export async function* holdsOn(
  query: Query,
  rows: Iterable<Row>,
  search: HoldSearch,
): AsyncGenerator<Hold[]> {
  const { lock } = search;
  for (const [table, some] of byTable(rows)) {
    for (const reference of search.referencesTo(table)) {
      if (!reference.child) {
        yield await unmappedHolds(query, reference, some, lock);
        continue;
      }
      const values = [search.stateSql(reference, CHILD)];
      for await (const page of reach(query, toHolders(reference), some, { size: PAGE, values, lock }))
        yield page.map(({ row, from, values }) => ({
          holder: row.id,
          held: from,
          reference,
          state: values[0],
        }));
    }
  }
}

async function unmappedHolds(query: Query, reference: Reference, rows: Row[], lock: string): Promise<Hold[]> {
  const columns = primarySql(reference.parent, PARENT);
  const holds: Hold[] = [];
  for (const condition of conditionsOf(rows)) {
    const found = await query<ObjectLiteral>(
      `SELECT DISTINCT ${keyList(columns)} FROM ${joinedSql(reference)} WHERE ${condition(PARENT)}${lock}`,
    );
    for (const key of keysIn(found, columns.length))
      holds.push({ holder: "", held: rowOf(reference.parent, key).id, reference, state: 0 });
  }
  return holds;
}

export function byHolder(holds: readonly Hold[]): Map<string, Hold[]> {
  return groupBy(holds, ({ holder }) => holder);
}

/** Rows in an order in which they can be deleted, and the rest: those in a cycle, or that a cycle points to. */
export function inLayers(rows: readonly Row[], holds: readonly Hold[]): { layers: Row[][]; rest: Row[] } {
  const open = new Map(rows.map((row) => [row.id, { row, holders: 0 }]));
  const inner = holds.filter(({ holder, held }) => open.has(holder) && open.has(held));
  for (const { held } of inner) open.get(held)!.holders++;
  const holding = byHolder(inner);

  const layers: Row[][] = [];
  let layer = rows.filter(({ id }) => open.get(id)!.holders === 0);
  while (layer.length > 0) {
    layers.push(layer);
    layer = layer.flatMap(({ id }) => {
      open.delete(id);
      const released = (holding.get(id) ?? []).filter(({ held }) => --open.get(held)!.holders === 0);
      return released.map(({ held }) => open.get(held)!.row);
    });
  }
  return { layers, rest: [...open.values()].map(({ row }) => row) };
}
