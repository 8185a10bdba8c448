// Whether stored forms are equal, where that depends on a collation.
import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { bind } from "./bind";
import { chunks, distinctKeys, exactSql, keyList, keysIn, keyText, type Key } from "./keys";
import { columnSql, tableSql } from "./names";
import type { Session } from "./session";
import { isCollated, spelled } from "./stored-form";
import { isAbsent } from "./stored-value";

/** Below SQLite's limit on the parts of a compound SELECT. */
const SELECTS_PER_STATEMENT = 400;

/** For stored forms, or values as the driver gave them. Undefined if only the database can tell. */
export function sameValue(column: ColumnMetadata, left: unknown, right: unknown): boolean | undefined {
  if (isAbsent(left) || isAbsent(right)) return isAbsent(left) && isAbsent(right);
  if (keyText([left]) === keyText([right])) return true;
  const [one, other] = [spelled(column, left), spelled(column, right)];
  if (typeof one !== "object" && one === other) return true;
  return isCollated(column) ? undefined : false;
}

/**
 * By the `keyText` of each given key, that key as a row of the table spells it. Hidden rows count, and a key that no
 * row holds is left out. For keys of collated columns that a look-up by `keyText` has missed.
 */
export async function heldKeys(
  session: Session,
  entity: EntityMetadata,
  keys: readonly Key[],
  columns: readonly ColumnMetadata[] = entity.primaryColumns,
): Promise<Map<string, Key>> {
  const row = "keepsake_held";
  const held = new Map<string, Key>();
  for (const chunk of chunks(distinctKeys(keys), SELECTS_PER_STATEMENT)) {
    const parts = chunk.map((key, place) => {
      const list = keyList([String(place), ...columns.map((column) => exactSql(column, row))]);
      const where = columns.map((column, index) => `${columnSql(column, row)} = ${bind(key[index])}`);
      return `SELECT ${list} FROM ${tableSql(entity)} ${row} WHERE ${where.join(" AND ")}`;
    });
    for (const [place, ...key] of keysIn(await session.rows(parts.join(" UNION ALL ")), columns.length + 1))
      held.set(keyText(chunk[Number(place)]!), key);
  }
  return held;
}
