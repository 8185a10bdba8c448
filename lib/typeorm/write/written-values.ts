import type { ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { stored } from "../../sql/keys";
import { isNullSql } from "../../sql/names";
import { spelled, unfitError } from "../../sql/stored-form";
import { Unfit } from "../../sql/value-forms";
import type { Builder } from "../builder-state";

/** What a statement writes to a column, where only the database can tell the value. */
export class Computed {
  constructor(readonly sql: string) {}
}

/** The stored form of what the caller gave, or its SQL. */
export function writtenValue(builder: Builder, column: ColumnMetadata, given: unknown): unknown {
  if (typeof given !== "function") return stored(column, given) ?? null;
  const sql = builder.replacePropertyNamesForTheWholeQuery((given as () => string)());
  return isNullSql(sql) ? null : new Computed(sql);
}

export function isKnown(values: readonly unknown[]): boolean {
  return !values.some((value) => value instanceof Computed);
}

export function computedSql(values: readonly unknown[]): string[] {
  return values.flatMap((value) => (value instanceof Computed ? value.sql : []));
}

/** Puts the results of `computedSql(values)` in their places. */
export function withResults(
  columns: readonly ColumnMetadata[],
  values: readonly unknown[],
  results: readonly unknown[],
): unknown[] {
  let next = 0;
  return values.map((value, index) => {
    if (!(value instanceof Computed)) return value;
    // The column would round it to a value that no guard has seen.
    const result = spelled(columns[index]!, results[next++]);
    if (result instanceof Unfit) throw unfitError(columns[index]!, result);
    return result;
  });
}

/** Gives a new row the values that it leaves undefined. */
export function fillRow(row: ObjectLiteral, defaults: readonly (readonly [ColumnMetadata, unknown])[]): void {
  for (const [column, value] of defaults) {
    if (column.getEntityValue(row) !== undefined) continue;
    // `setEntityValue` would not replace a relation that is there as undefined.
    if (column.isVirtual && column.relationMetadata?.getEntityValue(row) === undefined) {
      column.relationMetadata?.setEntityValue(row, column.referencedColumn?.createValueMap(value));
    } else {
      column.setEntityValue(row, value);
    }
  }
}
