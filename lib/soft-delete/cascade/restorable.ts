// The deleted rows that a restore brings back without another being restored first.
import { allOf, columnSql, joinSql, tableSql, unless } from "../../sql/names";
import { idSql, PARTLY_PURGED, startsInSql, suffixSql } from "../deletion-id";
import { keySql, vacatedSql } from "../edges";
import { isGuarded, liveSql, ownershipsOf, reachedFrom, type Table } from "../model";
import { PARENT, unsharedSql } from "./sql";

export function restorableSql(table: Table, alias: string): string {
  const { entity, stamp } = table;
  const wentTogether = (other: Table, row: string): string =>
    stamp && other.stamp
      ? `${idSql(columnSql(stamp, alias))} = ${idSql(columnSql(other.stamp, row))}`
      : "1 = 0";
  const beneath = reachedFrom([table]);
  // In a cycle, the row that the deletion started from brings its own parent or owner back.
  const comesAlong = (other: Table, row: string): string => {
    if (other === table) return joinSql(entity.primaryColumns, alias, row, entity.primaryColumns);
    if (!stamp || !beneath.includes(other)) return "1 = 0";
    return `${wentTogether(other, row)} AND ${startsInSql(table, columnSql(stamp, alias))}`;
  };

  const parents = table.parents.filter(isGuarded).map((edge) => {
    const blocks = `${vacatedSql(edge, PARENT)} AND ${unless(comesAlong(edge.parent, PARENT))}`;
    return `NOT EXISTS (SELECT 1 FROM ${tableSql(edge.parent.entity)} ${PARENT} WHERE ${keySql(edge, alias, PARENT)} AND ${blocks})`;
  });
  const tookIt = (owner: Table, row: string): string =>
    `${unless(liveSql(owner, row))} AND ${wentTogether(owner, row)} AND ${unless(comesAlong(owner, row))}`;
  return allOf([
    unless(liveSql(table, alias)),
    stamp && unless(`${suffixSql(columnSql(stamp, alias))} = '${PARTLY_PURGED}'`),
    ...parents,
    unsharedSql(ownershipsOf(table), alias, tookIt),
  ])!;
}
