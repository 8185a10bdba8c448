// SQL for one step along an edge.
import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { managedEntities } from "../../policy/codec";
import { bind } from "../../sql/bind";
import { keyColumns, keyName, stored, type Condition } from "../../sql/keys";
import { allOf, columnSql, ownName, tableSql, unless } from "../../sql/names";
import { assignmentsSql } from "../../typeorm";
import { holdsSql, isUnique, keySql, noFellowSql, targetsSql } from "../edges";
import { liveSql, type DeletionTime, type ForeignKey, type Pointer, type Table } from "../model";
import type { Joined } from "./writes";

export const PARENT = "keepsake_parent";
export const CHILD = "keepsake_child";
/** The derived table of a joined write. */
export const SOURCE = "keepsake_source";

function tuple(columns: readonly ColumnMetadata[], alias: string): string {
  const list = columns.map((column) => columnSql(column, alias)).join(", ");
  return columns.length === 1 ? list : `(${list})`;
}

/** The rows of `entity` whose `columns` are among the keys that `select` gives, named by `keyColumns`. */
export function joinedTo(
  entity: EntityMetadata,
  columns: readonly ColumnMetadata[],
  select: string,
  indexed: boolean,
): Joined {
  const alias = ownName(entity);
  const source = `(${select}) ${SOURCE}`;
  const keys = columns.map((_, index) => `${SOURCE}.${keyName(index)}`);
  return {
    entity,
    table: tableSql(entity),
    source,
    on: columns.map((column, index) => `${columnSql(column, alias)} = ${keys[index]}`).join(" AND "),
    membership: `${tuple(columns, alias)} IN (SELECT ${keys.join(", ")} FROM ${source})`,
    indexed,
  };
}

/**
 * The rows that hold `key` to some rows of `parent`, and to no other row that `remains`: by default, a live one.
 */
export function beneath(
  key: ForeignKey,
  parent: Table,
  rows: Condition,
  remains: Condition = (alias) => liveSql(parent, alias),
): Joined {
  const isLast = noFellowSql(key, PARENT, (fellow) => `${remains(fellow)} AND ${unless(rows(fellow))}`);
  const where = allOf([rows(PARENT), targetsSql(key, PARENT), isLast])!;
  // DISTINCT also makes MySQL read the subquery before it writes.
  const select = `SELECT ${isUnique(key) ? "" : "DISTINCT "}${keyColumns(key.referenced, PARENT)} FROM ${tableSql(parent.entity)} ${PARENT} WHERE ${where}`;
  const write = joinedTo(key.holder, key.columns, select, key.constrained);
  const holds = holdsSql(key, ownName(key.holder));
  return holds
    ? { ...write, holds, on: `${write.on} AND ${holds}`, membership: `${write.membership} AND ${holds}` }
    : write;
}

/** The link rows that go with the rows. A link may be that of any other row with the same value, even a deleted one. */
export function linksOf(key: ForeignKey, table: Table, rows: Condition): Joined {
  return beneath(key, table, rows, () => "1 = 1");
}

/** The source's table under `alias`, joined with the junction if there is one, and the alias that holds the key. */
export function pointerFrom(
  { source, key, sourceKey }: Pointer,
  alias: string,
): { from: string; holder: string } {
  const from = `${tableSql(source.entity)} ${alias}`;
  if (!sourceKey) return { from, holder: alias };
  const holder = `${alias}_link`;
  return {
    from: `${from} JOIN ${tableSql(key.holder)} ${holder} ON ${keySql(sourceKey, holder, alias)}`,
    holder,
  };
}

/** The targets that some rows of the pointer's source point to. */
export function pointedTo(pointer: Pointer, rows: Condition): Condition {
  const owner = "keepsake_owner";
  const { from, holder } = pointerFrom(pointer, owner);
  const keys = pointer.key.columns.map((column) => columnSql(column, holder)).join(", ");
  const owners = allOf([rows(owner), holdsSql(pointer.key, holder)])!;
  return (alias) =>
    allOf([
      `${tuple(pointer.key.referenced, alias)} IN (SELECT ${keys} FROM ${from} WHERE ${owners})`,
      targetsSql(pointer.key, alias),
    ])!;
}

/** That no row which `counts` picks, by default a live one, points to the row of `alias`. */
export function unsharedSql(
  pointers: readonly Pointer[],
  alias: string,
  counts: (source: Table, alias: string) => string = liveSql,
): string {
  const other = "keepsake_other";
  const none = pointers.map((pointer) => {
    const { from, holder } = pointerFrom(pointer, other);
    return `NOT EXISTS (SELECT 1 FROM ${from} WHERE ${keySql(pointer.key, holder, alias)} AND ${counts(pointer.source, other)})`;
  });
  return none.join(" AND ") || "1 = 1";
}

function actorSql({ deletedBy }: Table, actor: string | undefined): string[] {
  return deletedBy
    ? [`${columnSql(deletedBy)} = ${actor === undefined ? "NULL" : bind(stored(deletedBy, actor))}`]
    : [];
}

/** The SET clause of a deletion, without the stamp. */
export function markSql(table: Table, time: DeletionTime, actor: string | undefined): string {
  return [
    ...table.marker!.markSql(time),
    ...actorSql(table, actor),
    ...furtherSql(table, table.set?.()),
  ].join(", ");
}

export function unmarkSql(table: Table, stampSql = "NULL"): string {
  const stamp = table.stamp ? [`${columnSql(table.stamp)} = ${stampSql}`] : [];
  return [
    ...table.marker!.unmarkSql(),
    ...actorSql(table, undefined),
    ...stamp,
    ...furtherSql(table, undefined),
  ].join(", ");
}

function furtherSql({ entity }: Table, values: object | undefined): string[] {
  if (!values && !entity.versionColumn && !entity.updateDateColumn) return [];
  const sql = (values ? undefined : plainBumpsSql(entity)) ?? assignmentsSql(entity, values ?? {});
  return sql ? [sql] : [];
}

/** The usual version and update time. A builder for them would be a quarter of the work of deleting one row. */
function plainBumpsSql(entity: EntityMetadata): string | undefined {
  const { versionColumn: version, updateDateColumn, connection } = entity;
  const managed = managedEntities.get(entity);
  const [time, other] = managed?.columns.filter(({ generation }) => generation?.onUpdate) ?? [];
  if (!time || other || time.column !== updateDateColumn || !time.column.isUpdate) return undefined;
  const { column, codec, companions, generation } = time;
  if (generation!.sql || codec.sql?.write || companions.length > 0) return undefined;
  const now = `${columnSql(column)} = ${bind(connection.driver.preparePersistentValue(managed!.now(), column))}`;
  return version ? `${now}, ${columnSql(version)} = ${columnSql(version)} + 1` : now;
}

/** A SET clause that changes the stamp alone: MySQL would also bump the columns that have ON UPDATE. */
export function restampSql({ entity, stamp }: Table, value: string): string {
  const kept = entity.columns
    .filter((column) => column.onUpdate)
    .map((column) => `${columnSql(column)} = ${columnSql(column)}`);
  return [`${columnSql(stamp!)} = ${value}`, ...kept].join(", ");
}
