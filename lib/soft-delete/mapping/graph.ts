// Makes an edge of each foreign key.
import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { junctionKeys } from "../../sql/names";
import type { BuiltMapping } from "../../typeorm";
import type { SoftDeleteAction } from "../declarations";
import { inLockOrder, tableOf, type Edge, type ForeignKey, type Pointer, type Table } from "../model";
import type { RelationNotes } from "./relation-notes";

const removes = (relation: RelationMetadata | undefined): boolean =>
  Boolean(relation?.isCascadeRemove || relation?.isCascadeSoftRemove);

/** Connects the tables by their foreign keys, each with its action. */
export function connectTables(mapping: BuiltMapping, all: readonly Table[], notes: RelationNotes): void {
  for (const child of all) {
    for (const edge of edgesOf(mapping, child, notes)) {
      child.parents.push(edge);
      edge.parent.children.push(edge);
      const { relation, parent: target, action } = edge;
      const pointer: Pointer = {
        source: child,
        target,
        relation,
        key: edge,
        onDetach: relation && notes.isOwned(relation),
      };
      const owns =
        pointer.onDetach || (relation?.isOneToOne && removes(relation) && target.marker !== undefined);
      if (owns) child.owns.push(pointer);
      // A row's own children do not keep it alive.
      if (owns || (action !== "CASCADE" && action !== "DELETE")) target.pointers.push(pointer);
    }
    // Every write locks its parents in this order.
    child.parents.sort((one, other) => inLockOrder(one.parent, other.parent));
    for (const relation of child.entity.manyToManyRelations) connectManyToMany(child, relation, notes);
  }

  for (const junction of mapping.entities.filter((entity) => entity.isJunction)) {
    for (const columns of [
      junction.ownerColumns,
      junction.inverseColumns,
      junction.ancestorColumns,
      junction.descendantColumns,
    ]) {
      const end = columns[0]?.referencedColumn?.entityMetadata;
      if (end) tableOf(end)?.junctions.push(keyOf(junction, columns));
    }
  }
}

function keyOf(holder: EntityMetadata, columns: readonly ColumnMetadata[], constrained = true): ForeignKey {
  return { holder, columns, referenced: columns.map((column) => column.referencedColumn!), constrained };
}

function connectManyToMany(source: Table, relation: RelationMetadata, notes: RelationNotes): void {
  const junction = relation.junctionEntityMetadata;
  const target = tableOf(relation.inverseEntityMetadata);
  if (!junction || !target) return;
  const keys = junctionKeys(relation);
  const onDetach = notes.isOwned(relation);
  const pointer: Pointer = {
    source,
    target,
    relation,
    onDetach,
    key: keyOf(junction, keys.target),
    sourceKey: keyOf(junction, keys.own),
  };
  if (onDetach) source.owns.push(pointer);
  if (onDetach || relation.isOwning) target.pointers.push(pointer);
}

interface Declared extends ForeignKey {
  readonly target: EntityMetadata;
  readonly property: string;
  readonly relation: RelationMetadata | undefined;
  readonly onDelete: string | undefined;
}

/** The keys of relations, and those that `@ForeignKey` declares without one. */
function keysOf(entity: EntityMetadata): Declared[] {
  const ofRelations = entity.relationsWithJoinColumns.map((relation) => ({
    ...keyOf(entity, relation.joinColumns, relation.createForeignKeyConstraints),
    target: relation.inverseEntityMetadata,
    property: relation.propertyPath,
    relation,
    onDelete: relation.onDelete,
  }));
  const names = (columns: readonly ColumnMetadata[]): string =>
    String(columns.map((column) => column.databaseName));
  const bare = entity.foreignKeys
    .filter(
      (key) =>
        !ofRelations.some(
          ({ columns, target }) =>
            names(columns) === names(key.columns) && target === key.referencedEntityMetadata,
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

function edgesOf(mapping: BuiltMapping, child: Table, notes: RelationNotes): Edge[] {
  return keysOf(child.entity).flatMap((key) => {
    const parent = tableOf(key.target);
    if (!parent) return [];
    const { relation, property, onDelete } = key;
    const parentSides = parent.entity.relations.filter(
      (side) => relation && side.inverseRelation === relation,
    );
    const report = (cause: string, fix: string): void =>
      mapping.report({ entity: child.entity.name, property, cause, fix });

    const [given, other] = new Set([
      ...notes.actionsOn(child.entity, property, relation),
      ...parentSides.flatMap((side) => notes.actionsOn(parent.entity, side.propertyPath, side)),
    ]);
    if (other) report(`the two sides of the relation say ${given} and ${other}`, "Keep one @OnSoftDelete");
    const ownsChildren = parentSides.some((side) => notes.isOwned(side));
    const takesChildren = onDelete === "CASCADE" || parentSides.some(removes);

    const [parentName, childName] = [parent.entity.name, child.entity.name];
    if (given === "CASCADE" && !child.marker) {
      report(
        `CASCADE cannot mark ${childName}, which has no marker`,
        `Add @SoftDelete() to ${childName}, or use "KEEP" or "DELETE"`,
      );
    } else if (
      child.marker &&
      !parent.marker &&
      given !== "DELETE" &&
      (given === "CASCADE" || onDelete === "CASCADE" || (!given && takesChildren))
    ) {
      report(
        `deleting a ${parentName}, which has no marker, would physically remove its soft-deletable ${childName} rows`,
        `Add @SoftDelete() to ${parentName}, drop the cascade, or accept it with @OnSoftDelete("DELETE")`,
      );
    }

    const byDefault = (): SoftDeleteAction => {
      if (!parent.marker) return ownsChildren && !child.marker ? "DELETE" : "KEEP";
      // Where both could apply, a key that says RESTRICT outranks a general `cascade: true`.
      if (onDelete === "RESTRICT" && !(ownsChildren && child.marker)) return "RESTRICT";
      return child.marker && (takesChildren || ownsChildren) ? "CASCADE" : "KEEP";
    };
    return [{ ...key, child, parent, action: given ?? byDefault(), ownsChildren }];
  });
}

/** The database's own cascade would carry on from a row that `DELETE` removes. */
export function checkPhysicalDeletes(mapping: BuiltMapping, all: readonly Table[]): void {
  for (const { entity, marker, parents, children } of all) {
    const removal = marker && parents.find(({ action }) => action === "DELETE");
    for (const edge of removal ? children : []) {
      if (
        !edge.child.marker ||
        edge.action === "DELETE" ||
        (edge.action !== "CASCADE" && edge.relation?.onDelete !== "CASCADE")
      )
        continue;
      mapping.report({
        entity: edge.child.entity.name,
        property: edge.property,
        cause: `${entity.name}.${removal?.property} says DELETE, which would also remove these soft-deletable rows or their parent`,
        fix: 'Use "CASCADE" there, or "DELETE" here too',
      });
    }
  }
}
