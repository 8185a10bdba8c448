// Deleted rows may hold the key of a one-to-one beside the live one. Where they are shown, only one of them is its target.
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { allOf, columnSql, joinSql, tableSql } from "../sql/names";
import { softRowsOf } from "./policy";

const RIVAL = "keepsake_rival";

/**
 * The condition on the target of an inverse one-to-one that shows deleted rows: it is the live row, or else the one
 * that was not replaced, or else the one that was deleted last. `counts` narrows the rows that may outrank it.
 */
export function successorSql(
  relation: RelationMetadata,
  alias: string,
  counts: (alias: string) => string | undefined,
): string | undefined {
  const entity = relation.inverseEntityMetadata;
  const soft = relation.isOneToOneNotOwner ? softRowsOf(entity) : undefined;
  const columns = relation.inverseRelation?.joinColumns;
  if (!soft || !columns || columns.every(({ isPrimary }) => isPrimary)) return undefined;

  const rank = (row: string): string =>
    `CASE WHEN ${soft.liveSql(row)} THEN 2 WHEN ${soft.orphanSql(row) ?? "1 = 0"} THEN 0 ELSE 1 END`;
  const isTime = /time|date|bigint/.test(entity.connection.driver.normalizeType(soft.marker));
  const isLater = isTime ? `${columnSql(soft.marker, RIVAL)} > ${columnSql(soft.marker, alias)}` : "1 = 0";
  const outranks = `(${rank(RIVAL)} > ${rank(alias)} OR (${rank(RIVAL)} = ${rank(alias)} AND ${isLater}))`;
  const rivals = allOf([joinSql(columns, RIVAL, alias, columns), outranks, counts(RIVAL)]);
  return `(${soft.liveSql(alias)} OR NOT EXISTS (SELECT 1 FROM ${tableSql(entity)} ${RIVAL} WHERE ${rivals}))`;
}
