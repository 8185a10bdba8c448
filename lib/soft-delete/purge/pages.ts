// Reads many rows a page at a time.
import type { ObjectLiteral } from "typeorm";
import type { Query } from "../../dialect/contracts/purge";
import { bind } from "../../sql/bind";
import { exactSql, keyList, keysIn, type Key } from "../../sql/keys";
import { columnSql } from "../../sql/names";
import type { Table } from "../model";

/** A column to sort by, and how to select it so that no digit is lost. */
export interface Order {
  readonly column: string;
  readonly exact: string;
}

export interface Search {
  readonly size: number;
  readonly where?: string;
  readonly values?: readonly string[];
  readonly lock?: string;
}

/** By the primary key. */
export function orderOf({ entity }: Table, alias: string): Order[] {
  return entity.primaryColumns.map((column) => ({
    column: columnSql(column, alias),
    exact: exactSql(column, alias),
  }));
}

/** Pages in the given order, which must be unique. Each starts after the last, so rows may go meanwhile. */
export async function* pages(
  query: Query,
  from: string,
  given: readonly (Order | string)[],
  { size, where = "1 = 1", values = [], lock = "" }: Search,
): AsyncGenerator<Key[]> {
  const order = given.map((each) => (typeof each === "string" ? { column: each, exact: each } : each));
  const columns = order.map(({ column }) => column);
  const select = `SELECT ${keyList([...order.map(({ exact }) => exact), ...values])} FROM ${from} WHERE ${where}`;
  for (let after = "", previous; after !== previous;) {
    const found = await query<ObjectLiteral>(
      `${select}${after} ORDER BY ${columns.join(", ")} LIMIT ${size}${lock}`,
    );
    const page = keysIn(found, order.length + values.length);
    if (page.length > 0) yield page;
    if (page.length < size) return;
    previous = after;
    after = ` AND ${afterSql(columns, page.at(-1)!)}`;
  }
}

function afterSql([column, ...columns]: readonly string[], [value, ...values]: Key): string {
  const later = `${column} > ${bind(value)}`;
  if (columns.length === 0) return later;
  return `${column} >= ${bind(value)} AND (${later} OR ${afterSql(columns, values)})`;
}
