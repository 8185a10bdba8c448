// Makes an edge of each foreign key.
import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { groupBy } from "../../group-by";
import { warnOf } from "../../policy/risks";
import { familyOf, junctionKeys } from "../../sql/names";
import type { BuiltMapping } from "../../typeorm";
import type { SoftDeleteAction } from "../declarations";
import { inLockOrder, tableOf, type Edge, type ForeignKey, type Pointer, type Table } from "../model";
import { entitiesWith, keysOf, redeclaredKeysOf, type DeclaredKey } from "./keys";
import type { RelationNotes } from "./relation-notes";

type Sides = readonly RelationMetadata[];

const removes = (relation: RelationMetadata | undefined): boolean =>
  Boolean(relation?.isCascadeRemove || relation?.isCascadeSoftRemove);

/** Connects the tables by their foreign keys, each with its action. */
export function connectTables(mapping: BuiltMapping, all: readonly Table[], notes: RelationNotes): void {
  const links = new Map<readonly ColumnMetadata[], ForeignKey>();
  for (const holder of mapping.entities.filter((entity) => entity.isJunction)) {
    const { ownerColumns, inverseColumns, ancestorColumns, descendantColumns, foreignKeys } = holder;
    for (const columns of [ownerColumns, inverseColumns, ancestorColumns, descendantColumns]) {
      const referenced = columns.map((column) => column.referencedColumn!);
      const key = { holder, columns, referenced, constrained: foreignKeys.length > 0 };
      links.set(columns, key);
      if (referenced[0]) tableOf(referenced[0].entityMetadata)?.junctions.push(key);
    }
  }

  for (const child of all) {
    for (const key of keysOf(child.entity)) {
      const edges = edgesOf(child, key, notes);
      checkActions(mapping, edges, key, notes);
      for (const edge of edges) connect(edge, notes);
    }
    for (const relation of child.entity.manyToManyRelations) connectManyToMany(child, relation, notes, links);
  }
}

/** Last, so that such a key adds no column or index to tables that were made without it. */
export function connectRedeclared(all: readonly Table[], notes: RelationNotes): void {
  for (const child of all) {
    for (const edge of redeclaredKeysOf(child.entity).flatMap((key) => edgesOf(child, key, notes))) {
      const { parent, action, holders, property } = edge;
      if (action === "CASCADE" && !(parent.marker && child.marker)) continue;
      connect(edge, notes);
      for (const { entity } of action === "CASCADE" ? [parent, child].filter(({ stamp }) => !stamp) : []) {
        warnOf(entity.connection, {
          check: "mapping",
          entity: holders?.[0]?.name,
          property,
          cause: `${entity.name} records no deletion id, so a restore of a ${parent.entity.name} leaves these rows deleted`,
          fix: `Use @SoftDelete({ deletionId: true }) on ${entity.name}, and migrate`,
        });
      }
    }
  }
}

function connect(edge: Edge, notes: RelationNotes): void {
  const { relation, child, parent, action } = edge;
  child.parents.push(edge);
  // Every write locks its parents in this order.
  child.parents.sort((one, other) => inLockOrder(one.parent, other.parent));
  parent.children.push(edge);
  const onDetach = relation && notes.isOwned(relation);
  const pointer: Pointer = { source: child, target: parent, relation, key: edge, onDetach };
  const owns = onDetach || (relation?.isOneToOne && removes(relation) && parent.marker !== undefined);
  if (owns) child.owns.push(pointer);
  // A row's own children do not keep it alive.
  if (owns || (action !== "CASCADE" && action !== "DELETE")) parent.pointers.push(pointer);
}

function connectManyToMany(
  source: Table,
  relation: RelationMetadata,
  notes: RelationNotes,
  links: ReadonlyMap<readonly ColumnMetadata[], ForeignKey>,
): void {
  const target = tableOf(relation.inverseEntityMetadata);
  if (!relation.junctionEntityMetadata || !target) return;
  const keys = junctionKeys(relation);
  const onDetach = notes.isOwned(relation);
  const [key, sourceKey] = [links.get(keys.target)!, links.get(keys.own)!];
  const pointer: Pointer = { source, target, relation, onDetach, key, sourceKey };
  if (onDetach) source.owns.push(pointer);
  if (onDetach || relation.isOwning) target.pointers.push(pointer);
}

/** The actions that the key's own side, and these sides of the parent, state. */
function statedActions(key: DeclaredKey, sides: Sides, notes: RelationNotes): SoftDeleteAction[] {
  const stated = [
    ...notes.actionsOn(key.holder, key.property, key.relation),
    ...sides.flatMap((side) => notes.actionsOn(side.entityMetadata, side.propertyPath, side)),
  ];
  return [...new Set(stated)];
}

/** One edge for each group of subclasses, on either side, that have the same action. Most keys have one. */
function edgesOf(child: Table, key: DeclaredKey, notes: RelationNotes): Edge[] {
  const parent = tableOf(key.target);
  if (!parent) return [];
  const { relation, onDelete } = key;
  const allSides = parent.entity.relations.filter((side) => relation && side.inverseRelation === relation);
  const ends = new Map(
    allSides.map((side) => [side, [entitiesWith(parent.entity, side), familyOf(side.inverseEntityMetadata)]]),
  );

  const between = (
    target: EntityMetadata,
    holder: EntityMetadata,
  ): Pick<Edge, "sides" | "action" | "ownsChildren"> => {
    const sides = allSides.filter(
      (side) => ends.get(side)![0]!.includes(target) && ends.get(side)![1]!.includes(holder),
    );
    const ownsChildren = sides.some((side) => notes.isOwned(side));
    const byDefault = (): SoftDeleteAction => {
      if (!parent.marker) return ownsChildren && !child.marker ? "DELETE" : "KEEP";
      // Where both could apply, a key that says RESTRICT outranks a general `cascade: true`.
      if (onDelete === "RESTRICT" && !(ownsChildren && child.marker)) return "RESTRICT";
      return child.marker && (onDelete === "CASCADE" || sides.some(removes) || ownsChildren)
        ? "CASCADE"
        : "KEEP";
    };
    return { sides, ownsChildren, action: statedActions(key, sides, notes)[0] ?? byDefault() };
  };
  const effect = (target: EntityMetadata, holder: EntityMetadata): string => {
    const { action, ownsChildren } = between(target, holder);
    return `${action} ${ownsChildren}`;
  };
  const unlessAll = (some: EntityMetadata[], { entity }: Table): EntityMetadata[] | undefined =>
    some.length < familyOf(entity).length ? some : undefined;

  const allHolders = entitiesWith(child.entity, relation);
  const alike = groupBy(familyOf(key.target), (target) =>
    String(allHolders.map((holder) => effect(target, holder))),
  );
  return [...alike.values()].flatMap((targets) =>
    [...groupBy(allHolders, (holder) => effect(targets[0]!, holder)).values()].map((holders) => ({
      ...key,
      ...between(targets[0]!, holders[0]!),
      sides: [
        ...new Set(targets.flatMap((target) => holders.flatMap((holder) => between(target, holder).sides))),
      ],
      child,
      parent,
      holders: unlessAll(holders, child),
      targets: unlessAll(targets, parent),
    })),
  );
}

function checkActions(
  mapping: BuiltMapping,
  edges: readonly Edge[],
  key: DeclaredKey,
  notes: RelationNotes,
): void {
  if (!edges[0]) return;
  const { parent, child, property } = edges[0];
  const [parentName, childName] = [parent.entity.name, child.entity.name];
  const report = (cause: string, fix: string): void =>
    mapping.report({ entity: childName, property, cause, fix });

  for (const { sides } of edges) {
    const [given, other] = statedActions(key, sides, notes);
    if (other) report(`the two sides of the relation say ${given} and ${other}`, "Keep one @OnSoftDelete");
  }
  const sides = edges.flatMap((edge) => edge.sides);
  const stated = statedActions(key, sides, notes);
  if (stated.includes("CASCADE") && !child.marker) {
    report(
      `CASCADE cannot mark ${childName}, which has no marker`,
      `Add @SoftDelete() to ${childName}, or use "KEEP" or "DELETE"`,
    );
  } else if (
    child.marker &&
    !parent.marker &&
    stated[0] !== "DELETE" &&
    (stated.includes("CASCADE") || key.onDelete === "CASCADE" || (!stated[0] && sides.some(removes)))
  ) {
    report(
      `deleting a ${parentName}, which has no marker, would physically remove its soft-deletable ${childName} rows`,
      `Add @SoftDelete() to ${parentName}, drop the cascade, or accept it with @OnSoftDelete("DELETE")`,
    );
  }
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
