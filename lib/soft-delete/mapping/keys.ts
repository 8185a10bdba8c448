// The foreign keys that a table's entities declare, and the subclasses that have each.
import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { familyOf, rootOf } from "../../sql/names";
import { inherits } from "../../typeorm";
import type { ForeignKey } from "../model";

export interface DeclaredKey extends ForeignKey {
  readonly target: EntityMetadata;
  readonly property: string;
  readonly relation: RelationMetadata | undefined;
  readonly onDelete: string | undefined;
}

export const namesOf = (columns: readonly ColumnMetadata[]): string =>
  String(columns.map((column) => column.databaseName).sort());

/** The keys of relations, and those that `@ForeignKey` declares without one. */
export function keysOf(entity: EntityMetadata): DeclaredKey[] {
  const ofRelations = entity.relationsWithJoinColumns.map((relation) => keyOfRelation(entity, relation));
  const bare = entity.foreignKeys
    .filter(
      (key) =>
        !ofRelations.some(
          ({ columns, target }) =>
            namesOf(columns) === namesOf(key.columns) && target === key.referencedEntityMetadata,
        ),
    )
    .map(({ columns, referencedColumns, referencedEntityMetadata, onDelete }) => ({
      holder: entity,
      columns,
      referenced: referencedColumns,
      constrained: true,
      target: referencedEntityMetadata,
      property: columns[0]!.propertyPath,
      relation: undefined,
      onDelete,
    }));
  return [...ofRelations, ...bare];
}

/** Subclasses may each point one property to another table. The root, and the database, know only the first. */
export function redeclaredKeysOf(root: EntityMetadata): DeclaredKey[] {
  const keys: DeclaredKey[] = [];
  for (const member of familyOf(root).slice(1)) {
    for (const relation of member.relationsWithJoinColumns) {
      const known = [
        root.findRelationWithPropertyPath(relation.propertyPath),
        ...keys.map((key) => key.relation),
      ];
      if (!known.some((other) => other && isSameRelation(other, relation)))
        keys.push({ ...keyOfRelation(root, relation), constrained: false });
    }
  }
  return keys;
}

function keyOfRelation(holder: EntityMetadata, relation: RelationMetadata): DeclaredKey {
  return {
    holder,
    columns: relation.joinColumns,
    referenced: referencedBy(relation),
    constrained: relation.createForeignKeyConstraints,
    target: relation.inverseEntityMetadata,
    property: relation.propertyPath,
    relation,
    onDelete: relation.onDelete,
  };
}

/** A column that several relations share remembers only the last one's target. Joins go by its property, as here. */
export function referencedBy(relation: RelationMetadata): ColumnMetadata[] {
  const target = rootOf(relation.inverseEntityMetadata);
  const isOwn = (column: ColumnMetadata): boolean => rootOf(column.entityMetadata) === target;
  const constrained = relation.foreignKeys[0]?.referencedColumns;
  if (constrained?.every(isOwn)) return constrained;
  return relation.joinColumns.map(({ referencedColumn }, index) =>
    isOwn(referencedColumn!)
      ? referencedColumn!
      : (target.findColumnWithPropertyPath(referencedColumn!.propertyPath) ??
        target.primaryColumns[index] ??
        referencedColumn!),
  );
}

function isSameRelation(one: RelationMetadata, other: RelationMetadata): boolean {
  return (
    one.propertyPath === other.propertyPath &&
    rootOf(one.inverseEntityMetadata) === rootOf(other.inverseEntityMetadata)
  );
}

/** The entities of the table that declare or inherit the relation. TypeORM also lists it in all their ancestors. */
export function entitiesWith(root: EntityMetadata, relation: RelationMetadata | undefined): EntityMetadata[] {
  const family = familyOf(root);
  if (!relation || family.length === 1) return family;
  const { target: declarer, propertyPath, embeddedMetadata } = relation;
  return family.filter((member) => {
    const own = member.findRelationWithPropertyPath(propertyPath);
    if (!own || !isSameRelation(own, relation)) return false;
    if (!embeddedMetadata && inherits(declarer, member.target)) return declarer === member.target;
    return familyOf(member).every((heir) => heir.findRelationWithPropertyPath(propertyPath));
  });
}
