import type { EntityMetadata, ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../dialect";
import { bindAll } from "./bind";
import { exactSql, keyConditions, keyList, keysIn, keyText, type Key } from "./keys";
import { columnSql, ownName, tableSql } from "./names";
import type { Session } from "./session";

/** Rows of one table, for statements that give it no alias. */
export interface Selection {
  /** One per statement. A row may meet several. */
  readonly conditions: readonly string[];
  readonly parameters?: ObjectLiteral;
  /** A builder's WITH clause, and its ORDER BY and LIMIT. With either, only a SELECT can tell the rows. */
  readonly prefix?: string;
  readonly suffix?: string;
}

export function narrowed(selection: Selection, condition: string | undefined): Selection {
  if (!condition) return selection;
  return { ...selection, conditions: selection.conditions.map((own) => `${own} AND ${condition}`) };
}

export function keySelection(
  entity: EntityMetadata,
  keys: readonly Key[],
  columns = entity.primaryColumns,
): Selection {
  return { conditions: keyConditions(columns, keys).map((condition) => condition(ownName(entity))) };
}

/** The values of `expressions` in each selected row. `lock` is a dialect's clause. */
export async function selectValues(
  session: Session,
  entity: EntityMetadata,
  { conditions, parameters, prefix = "", suffix = "" }: Selection,
  expressions: readonly string[],
  lock: string,
): Promise<Key[]> {
  const found = new Map<string, Key>();
  for (const condition of conditions) {
    const sql = `${prefix}SELECT ${keyList(expressions)} FROM ${tableSql(entity)} WHERE ${condition}${suffix}${lock}`;
    for (const key of keysIn(await session.rows(sql, parameters), expressions.length))
      found.set(keyText(key), key);
  }
  return [...found.values()];
}

/** Locks the selected rows for a write, and gives the distinct values of their `columns`. */
export function lockKeys(
  session: Session,
  entity: EntityMetadata,
  selection: Selection,
  columns: readonly ColumnMetadata[] = entity.primaryColumns,
): Promise<Key[]> {
  const expressions = columns.map((column) => exactSql(column, ownName(entity)));
  return selectValues(session, entity, selection, expressions, session.dialect.updateLock);
}

/** One UPDATE for each condition of a selection that `fitsUpdate`. Gives the number of rows changed. */
export async function updateSelected(
  session: Session,
  entity: EntityMetadata,
  { conditions, parameters }: Selection,
  set: string,
): Promise<number> {
  let changed = 0;
  for (const condition of conditions)
    changed += await session.change(`UPDATE ${tableSql(entity)} SET ${set} WHERE ${condition}`, parameters);
  return changed;
}

/** Whether the conditions can stand in an UPDATE of the table. */
export function fitsUpdate(
  { dialect }: Pick<Session, "dialect">,
  { conditions, prefix, suffix }: Selection,
): boolean {
  if (prefix || suffix) return false;
  return dialect.updateReadsItself || !conditions.some((condition) => /\bSELECT\b/i.test(condition));
}

/** A condition on the table's own name, such that an UPDATE or a DELETE may have it even if it reads the table again. */
export function inOwnStatement(entity: EntityMetadata, condition: string): string {
  const { values } = dialectOf(entity.connection);
  const table = tableSql(entity);
  if (!values.readingOwnTable || !condition.includes(`${table} keepsake_`)) return condition;
  const key = entity.primaryColumns.map((column) => columnSql(column));
  return values.readingOwnTable(table, key, condition);
}

/** The rows of a table that are of this entity, under single-table inheritance. */
export function discriminatorSql(entities: readonly EntityMetadata[], alias: string): string {
  const values = entities.map((entity) => entity.discriminatorValue);
  return `${columnSql(entities[0]!.discriminatorColumn!, alias)} IN (${bindAll(values)})`;
}
