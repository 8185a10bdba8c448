// Gives a table's entities the rules and guards of soft delete.
import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { policyOf, relationPolicyOf, type SoftRows, type WriteGuard } from "../policy/policy";
import { columnSql, familyOf, ownName, tableSql, unless } from "../sql/names";
import { stopRemoveCascade } from "../typeorm";
import { deleteRows, restoreRows } from "./cascade/operations";
import { restoreOne } from "./cascade/restore-one";
import { markSql, unmarkSql, unsharedSql } from "./cascade/sql";
import { idSql, isOrphanSql } from "./deletion-id";
import { guardParents } from "./guards/live-parents";
import { markerGuard } from "./guards/marker";
import { ownedChildGuard, ownedTargetGuard, physicalOwnerGuard } from "./guards/orphans";
import { hasDependants, holdsDeleted, liveSql, tableOf, type Marker, type Table } from "./model";

type Columns = readonly ColumnMetadata[];

/** Tells the builders and the manager what the table's marker and relations ask of them. */
export function applyPolicy(
  table: Table,
  liveKeys: readonly Columns[],
  isOwned: (relation: RelationMetadata) => boolean,
): void {
  const { entity: root, marker } = table;
  const guards = guardsOf(table);
  for (const entity of familyOf(root)) {
    if (guards.length > 0) policyOf(entity).guards.push(...guards);
    guardParents(table, entity);
    if (marker) {
      policyOf(entity).soft = softRows(table, entity, marker, liveKeys);
      policyOf(entity).rules.push({ kind: "deleted", sql: (alias) => marker.liveSql(alias) });
    }
    for (const relation of entity.relations) applyToRelation(table, relation, isOwned(relation));
  }
  for (const pointer of table.owns) {
    if (pointer.sourceKey) policyOf(pointer.key.holder).guards.push(ownedTargetGuard(pointer));
  }
}

function guardsOf(table: Table): WriteGuard[] {
  const { marker, parents, children, owns } = table;
  const cleansUp = !marker && (owns.length > 0 || children.some(({ action }) => action === "DELETE"));
  return [
    ...(marker ? [markerGuard(table, marker)] : []),
    ...parents.filter((edge) => edge.ownsChildren).map(ownedChildGuard),
    ...owns.filter(({ onDetach, sourceKey }) => onDetach && !sourceKey).map(ownedTargetGuard),
    ...(cleansUp ? [physicalOwnerGuard(table)] : []),
  ];
}

function applyToRelation(table: Table, relation: RelationMetadata, owned: boolean): void {
  const target = tableOf(relation.inverseEntityMetadata);
  if (owned) relationPolicyOf(relation).owned = true;
  if (!target?.marker) return;
  stopRemoveCascade(relation);
  if (!table.marker) return;

  const cascades = table.children.some(
    ({ action, sides }) => action === "CASCADE" && sides.includes(relation),
  );
  const ownership = table.owns.find((pointer) => pointer.relation === relation);
  if (cascades || ownership)
    relationPolicyOf(relation).follows = cascades || relation.isOneToOne ? "always" : "unshared";
}

function softRows(
  table: Table,
  entity: EntityMetadata,
  marker: Marker,
  liveKeys: readonly Columns[],
): SoftRows {
  const { stamp, deletedBy, settings, set } = table;
  const changed = [
    marker.column,
    deletedBy,
    stamp,
    entity.versionColumn,
    ...entity.columns.filter((column) => column.isUpdateDate),
  ];
  const always = changed.filter((column) => column !== undefined && !column.isVirtual) as ColumnMetadata[];
  return {
    marker: marker.column,
    isTime: marker.isTime,
    ownColumns: stamp ? [marker.column, stamp] : [marker.column],
    get changedColumns() {
      const values = set?.();
      return values
        ? [
            ...new Set([
              ...always,
              ...entity.nonVirtualColumns.filter((column) => column.getEntityValue(values) !== undefined),
            ]),
          ]
        : always;
    },
    isLeaf: !hasDependants(table),
    liveKeys,
    liveSql: (alias) => marker.liveSql(alias),
    orphanSql: (alias) => stamp && isOrphanSql(columnSql(stamp, alias)),
    unsharedSql(alias, relation, leaving) {
      const own = table.pointers.filter((pointer) => pointer.relation === relation);
      const others = table.pointers.filter((pointer) => !own.includes(pointer));
      const stays = (source: Table, owner: string): string =>
        `${liveSql(source, owner)} AND NOT (${leaving(owner)})`;
      return `${unsharedSql(own, alias, stays)} AND ${unsharedSql(others, alias)}`;
    },
    deletionSql: (alias) => stamp && idSql(columnSql(stamp, alias)),
    isDeleted: (row) => holdsDeleted(table, row),
    statement(action, where) {
      const live = marker.liveSql(ownName(entity));
      const assignments =
        action === "remove" ? markSql(table, settings.now(), settings.actor()) : unmarkSql(table);
      return `UPDATE ${tableSql(entity)} SET ${assignments} WHERE ${where} AND ${action === "remove" ? live : unless(live)}`;
    },
    remove: deleteRows,
    restore: restoreRows,
    restoreOne: (source, row, withId) => restoreOne(source, table, row, withId),
  };
}
