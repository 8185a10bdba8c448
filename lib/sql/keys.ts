// The keys of rows, as values and as SQL.
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../dialect";
import { bind, bindAll } from "./bind";
import { columnSql } from "./names";
import { stored } from "./stored-form";
import { asSent } from "./stored-value";

export { stored };

/** The stored values of some columns of one row. */
export type Key = readonly unknown[];

/** SQL that picks rows, given the escaped alias of their table. */
export type Condition = (alias: string) => string;

/** SQLite refuses an expression 1,000 terms deep. */
const ALTERNATIVES_PER_STATEMENT = 500;
const VALUES_PER_STATEMENT = 10_000;

export function chunks<T>(items: readonly T[], size = ALTERNATIVES_PER_STATEMENT): T[][] {
  const made: T[][] = [];
  for (let start = 0; start < items.length; start += size) made.push(items.slice(start, start + size));
  return made;
}

/** Equal for the same stored forms. A collation may take more keys for equal: see `equality.ts`. */
export function keyText(key: Key): string {
  if (key.length === 1 && typeof key[0] === "number") return `["${key[0]}"]`;
  return JSON.stringify(
    key.map((given) => {
      const value = asSent(given);
      if (value instanceof Uint8Array) return Buffer.from(value).toString("hex");
      if (typeof value === "boolean") return String(Number(value));
      return value instanceof Date ? value.getTime() : String(value);
    }),
  );
}

export function isWhole(key: Key): boolean {
  return key.every((value) => value !== null && value !== undefined);
}

/** Leaves out repeats, and keys with a null part, which point to nothing. */
export function distinctKeys(keys: readonly Key[]): Key[] {
  return [...new Map(keys.filter(isWhole).map((key) => [keyText(key), key])).values()];
}

/** The primary key of an entity object, or of a bare id. */
export function keyOf(entity: EntityMetadata, row: unknown): Key | undefined {
  if (row === null || row === undefined) return undefined;
  if (typeof row !== "object" && entity.hasMultiplePrimaryKeys) return undefined;
  const holder = entity.ensureEntityIdMap(row);
  const values = entity.primaryColumns.map((column): unknown => column.getEntityValue(holder));
  return isWhole(values)
    ? values.map((value, index) => stored(entity.primaryColumns[index]!, value))
    : undefined;
}

export function idText(entity: EntityMetadata, row: unknown): string | undefined {
  const key = keyOf(entity, row);
  return key && keyText(key);
}

/** The rows whose `columns` hold one of the keys, as one condition per statement. */
export function keyConditions(columns: readonly ColumnMetadata[], keys: readonly Key[]): Condition[] {
  if (columns.length === 1) {
    return chunks(keys, VALUES_PER_STATEMENT).map((chunk) => {
      const list = bindAll(chunk.map(([value]) => value));
      return (alias) => `${columnSql(columns[0]!, alias)} IN (${list})`;
    });
  }
  return chunks(keys).map((chunk) => (alias) => {
    const one = (key: Key): string =>
      columns.map((column, index) => `${columnSql(column, alias)} = ${bind(key[index])}`).join(" AND ");
    return `(${chunk.map(one).join(" OR ")})`;
  });
}

/** The column as it must be selected for the value to find its row again: a rounded key would name another. */
export function exactSql(column: ColumnMetadata, alias: string): string {
  const { connection } = column.entityMetadata;
  const dialect = dialectOf(connection);
  const sql = columnSql(column, alias);
  return dialect.losesDigits(connection.driver.normalizeType(column)) ? dialect.asText(sql) : sql;
}

/** A select list whose rows `keyIn` reads. The names cannot clash with a column of the user's. */
export function keyList(expressions: readonly string[]): string {
  return expressions.map((expression, index) => `${expression} AS ${keyName(index)}`).join(", ");
}

export function keyColumns(columns: readonly ColumnMetadata[], alias?: string): string {
  return keyList(columns.map((column) => columnSql(column, alias)));
}

export function keyName(index: number): string {
  return `keepsake_key${index}`;
}

export function keysIn(rows: readonly ObjectLiteral[], length: number): Key[] {
  return rows.map((row) => Array.from({ length }, (_, index): unknown => row[keyName(index)]));
}
