// What a foreign key means, as SQL. Every operation that follows a key, or guards one, takes its conditions from here.
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { Condition } from "../sql/keys";
import { allOf, columnSql, joinSql, rootOf, tableSql, unless } from "../sql/names";
import { discriminatorSql } from "../sql/selection";
import { idSql } from "./deletion-id";
import { liveSql, tableOf, type ForeignKey, type Table } from "./model";

/** A row that has the same referenced value as another. */
export const FELLOW = "keepsake_fellow";

const uniqueness = new WeakMap<ForeignKey, boolean>();

export function targetOf({ referenced }: ForeignKey): Table {
  return tableOf(referenced[0]!.entityMetadata)!;
}

/** Whether at most one row, live or deleted, has each value that the key can hold. */
export function isUnique(key: ForeignKey): boolean {
  if (!uniqueness.has(key)) {
    const { primaryColumns, uniques, indices } = rootOf(key.referenced[0]!.entityMetadata);
    const names = key.referenced.map((column) => column.databaseName);
    const isPartOfKey = (columns: readonly ColumnMetadata[]): boolean =>
      columns.length > 0 && columns.every((column) => names.includes(column.databaseName));
    const others = [...uniques, ...indices.filter((index) => index.isUnique && !index.where)];
    uniqueness.set(key, [primaryColumns, ...others.map(({ columns }) => columns)].some(isPartOfKey));
  }
  return uniqueness.get(key)!;
}

/** That the row is of the subclass, and of the kind, whose columns hold this key. Undefined if all rows are. */
export function holdsSql({ holders, kindSql }: ForeignKey, alias: string): string | undefined {
  return allOf([holders && discriminatorSql(holders, alias), kindSql?.(alias)]);
}

/** The columns that `holdsSql` reads. A change of one gives the row another parent. */
export function holdsColumns(key: ForeignKey): ColumnMetadata[] {
  const alias = "keepsake_holder";
  const sql = holdsSql(key, alias);
  return sql ? key.holder.columns.filter((column) => sql.includes(columnSql(column, alias))) : [];
}

/** That the row is of the subclass that the key points to. Undefined if the value alone tells. */
export function targetsSql(key: ForeignKey, alias: string): string | undefined {
  const { targets, sharesColumns } = key;
  return targets && (sharesColumns || !isUnique(key)) ? discriminatorSql(targets, alias) : undefined;
}

/** That the row of `holder` holds the key, with the value of the row of `target`. */
export function keySql(key: ForeignKey, holder: string, target: string): string {
  const equal = joinSql(key.columns, holder, target, key.referenced);
  return allOf([equal, holdsSql(key, holder), targetsSql(key, target)])!;
}

/** That the row of FELLOW is a target of the key with the same value as the row of `alias`. It may be that row. */
export function fellowSql(key: ForeignKey, alias: string): string {
  return allOf([joinSql(key.referenced, FELLOW, alias, key.referenced), targetsSql(key, FELLOW)])!;
}

/** That no row which `counts` picks has the value of the row of `alias`. Undefined for a unique key. */
export function noFellowSql(key: ForeignKey, alias: string, counts: Condition): string | undefined {
  if (isUnique(key)) return undefined;
  const from = `${tableSql(targetOf(key).entity)} ${FELLOW}`;
  return `NOT EXISTS (SELECT 1 FROM ${from} WHERE ${fellowSql(key, alias)} AND ${counts(FELLOW)})`;
}

/** That the parent is deleted, and no live row has its value: no live row may point to it. */
export function vacatedSql(key: ForeignKey, alias: string): string {
  const parent = targetOf(key);
  return allOf([unless(liveSql(parent, alias)), noFellowSql(key, alias, (row) => liveSql(parent, row))])!;
}

/** That the row points to a deleted parent through the key. */
export function strandedSql(key: ForeignKey, alias: string): string {
  const above = "keepsake_above";
  const from = `${tableSql(targetOf(key).entity)} ${above}`;
  return `EXISTS (SELECT 1 FROM ${from} WHERE ${keySql(key, alias, above)} AND ${vacatedSql(key, above)})`;
}

/**
 * As `keySql`, for physical removal, which meets deleted rows too. Of several rows with one value, a child belongs to
 * those that it was deleted with, or else to the live ones, or else to all.
 */
export function belongsSql(key: ForeignKey, holder: string, target: string): string {
  const parent = targetOf(key);
  const stamp = tableOf(key.holder)?.stamp;
  const rank = (alias: string): string => {
    const together =
      stamp && parent.stamp
        ? `WHEN ${idSql(columnSql(stamp, holder))} = ${idSql(columnSql(parent.stamp, alias))} THEN 2 `
        : "";
    return `CASE ${together}WHEN ${liveSql(parent, alias)} THEN 1 ELSE 0 END`;
  };
  const isFirst = noFellowSql(key, target, (fellow) => `${rank(fellow)} > ${rank(target)}`);
  return allOf([keySql(key, holder, target), isFirst])!;
}
