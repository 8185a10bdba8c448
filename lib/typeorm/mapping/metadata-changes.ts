import type { ColumnOptions, EntityMetadata } from "typeorm";
import { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { IndexMetadata } from "typeorm/metadata/IndexMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { familyOf } from "../../sql/names";

// Changes to metadata that TypeORM has built already.

/** Adds a column that only our own statements write. One that is `internal` is no property of the entity either. */
export function addColumn(
  root: EntityMetadata,
  property: string,
  options: ColumnOptions,
  internal: boolean,
): ColumnMetadata {
  const unwritten = { ...options, nullable: true, select: false, insert: false, update: false };
  const column = newColumn(root, property, internal ? "virtual" : "regular", unwritten);
  // The one kind of nullable column that `save` does not add to the entity as null.
  if (!internal) flagForSave(column, "isDeleteDate", true);

  for (const entity of familyOf(root)) {
    const lists = [entity.ownColumns, entity.columns, ...(internal ? [] : [entity.nonVirtualColumns])];
    for (const list of new Set(lists)) list.push(column);
  }
  skipReload(root, column);
  return column;
}

/** A junction as find conditions need it: the table may have columns, such as `revoked`, that TypeORM does not map. */
export function withUnmappedColumns(junction: EntityMetadata): EntityMetadata {
  const findColumnWithPropertyPathStrict = (name: string): ColumnMetadata =>
    junction.findColumnWithPropertyPathStrict(name) ?? newColumn(junction, name, "regular", { name });
  return Object.assign(Object.create(junction) as EntityMetadata, { findColumnWithPropertyPathStrict });
}

function newColumn(
  entity: EntityMetadata,
  propertyName: string,
  mode: "virtual" | "regular",
  options: ColumnOptions,
): ColumnMetadata {
  const { connection, target } = entity;
  const given = { connection, entityMetadata: entity, args: { target, propertyName, mode, options } };
  return new ColumnMetadata(given).build(connection);
}

/** Keeps a column from costing a query after each insert. */
export function skipReload(root: EntityMetadata, column: ColumnMetadata): void {
  for (const entity of familyOf(root)) {
    const stock = entity.getInsertionReturningColumns.bind(entity);
    entity.getInsertionReturningColumns = () => stock().filter((other) => other !== column);
  }
}

export function addIndex(
  root: EntityMetadata,
  columns: ColumnMetadata[],
  options: { name?: string; unique?: boolean; where?: string },
): void {
  const index = new IndexMetadata({
    entityMetadata: root,
    columns,
    args: { target: root.target, ...options },
  });
  index.build(root.connection.namingStrategy);
  if (root.indices.some(({ name }) => name === index.name)) return;
  for (const list of new Set([root.ownIndices, root.indices])) list.push(index);
}

/** TypeORM would delete the loaded targets one by one, whatever the relation's action. */
export function stopRemoveCascade(relation: RelationMetadata): void {
  // TypeORM does not start with a cascade in both directions.
  if (relation.inverseRelation?.isCascadeRemove) relation.isCascadeRemove = false;
  else flagForSave(relation, "isCascadeRemove", false);
}

let isSaving = false;

/** Runs a synchronous step of TypeORM's `save` that must see other flags than those that were declared. */
export function withSaveFlags<T>(step: () => T): T {
  const before = isSaving;
  isSaving = true;
  try {
    return step();
  } finally {
    isSaving = before;
  }
}

function flagForSave<Name extends string>(owner: Record<Name, boolean>, name: Name, value: boolean): void {
  if (Object.getOwnPropertyDescriptor(owner, name)?.writable !== true) return;
  let declared = owner[name];
  Object.defineProperty(owner, name, {
    get: () => (isSaving ? value : declared),
    set: (given: boolean) => (declared = given),
  });
}
