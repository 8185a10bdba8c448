import type { DataSource, EntityTarget, ObjectLiteral } from "typeorm";
import { checkOptions } from "../../check-options";
import { bind } from "../../sql/bind";
import { managedColumns, managedEntities } from "../../policy/codec";
import { columnSql, subjectOf } from "../../sql/names";
import { instantAt, offsetAt, wallAt } from "../clock/offsets";
import { readWall } from "../clock/wall-text";
import { zoneNamed } from "../clock/zone-names";
import { describeTimeColumn } from "../mapping/description";
import { realTable, rewriteRows, type Rewrite } from "./batches";
import { columnNamed, OPTION_TYPES, type PropertyPath, type RewriteOptions, type Rewritten } from "./options";

/**
 * After a zone's rules have changed: each future row of a zoned `COLUMN` whose zone no longer gives the stored offset
 * keeps its wall time, and gets the instant and the offset that the zone now gives. Past rows stay.
 *
 * @example
 * const { rows } = await reanchorTimes(dataSource, Meeting, "startsAt");
 */
export async function reanchorTimes<Entity extends ObjectLiteral>(
  dataSource: DataSource,
  entity: EntityTarget<Entity>,
  property: PropertyPath<Entity>,
  options: RewriteOptions = {},
): Promise<Rewritten> {
  const { column, refuse } = columnNamed(dataSource, entity, property);
  checkOptions(subjectOf(column), "reanchorTimes", options, OPTION_TYPES);
  const { offsetColumn, zoneColumn, zone: wallZone } = describeTimeColumn(column) ?? {};
  if (!offsetColumn || !zoneColumn || !wallZone)
    return refuse("the column stores no zone", 'Name a @ZonedDateTimeColumn with storage: "COLUMN"');

  const moveOf: Rewrite["moveOf"] = ([text, offset, name]) => {
    const [stored, zone] = [readWall(String(text)), zoneNamed(String(name))];
    if (!stored || !zone) return undefined;
    const instant =
      stored.offset === undefined ? instantAt(wallZone, stored.millis) : stored.millis - stored.offset * 1000;
    if (offsetAt(zone, instant) === Number(offset)) return undefined;
    const anchored = instantAt(zone, instant + Number(offset) * 1000);
    const [at, to] =
      stored.offset === undefined ? [stored.millis, wallAt(wallZone, anchored)] : [instant, anchored];
    return { at, seconds: (to - at) / 1000, companions: [offsetAt(zone, anchored), name] };
  };
  const now = managedColumns
    .get(column)!
    .codec.match(managedEntities.get(column.entityMetadata)!.now(), "range");
  const companions = [offsetColumn, zoneColumn];
  const where = [
    `${columnSql(column)} > ${bind(now)}`,
    ...companions.map((each) => `${columnSql(each)} IS NOT NULL`),
  ];
  const table = await realTable(column);
  return rewriteRows({ column, table, companions, where: where.join(" AND "), moveOf, refuse }, options);
}
