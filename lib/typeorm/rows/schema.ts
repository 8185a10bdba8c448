import { UpdateValuesMissingError } from "typeorm";
import type { ColumnOptions, EntityMetadata, ObjectLiteral } from "typeorm";
import { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { IndexMetadata } from "typeorm/metadata/IndexMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import type { Note, Target } from "../declarations";
import { setState } from "./builder-state";
import { UNHIDDEN } from "./scope";
import { familyOf, rootOf, tableSql } from "./sql/names";
import { portable } from "./sql/portable";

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
  column.isDeleteDate = !internal;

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

/** Takes away the unique constraint that TypeORM gives the key of a one-to-one. */
export function dropOneToOneUnique(root: EntityMetadata, relation: RelationMetadata): void {
  const names = relation.joinColumns.map((column) => column.databaseName);
  const name = root.connection.namingStrategy.relationConstraintName(root.tableName, names);
  root.indices = root.indices.filter((index) => index.name !== name);
  root.uniques = root.uniques.filter((unique) => unique.name !== name);
}

/** From here on we hide the rows, and TypeORM adds no condition of its own. */
export function adoptDeleteDateColumn(root: EntityMetadata): void {
  for (const entity of familyOf(root)) entity.deleteDateColumn = undefined;
}

/** TypeORM would delete the loaded targets one by one, whatever the relation's action. */
export function stopRemoveCascade(relation: RelationMetadata): void {
  relation.isCascadeRemove = false;
}

/** The SET clause of TypeORM's own UPDATE for these values, which also bumps the version and the update times. */
export function assignmentsSql(entity: EntityMetadata, values: ObjectLiteral): string | undefined {
  const builder = setState(entity.connection.createQueryBuilder(), { scope: UNHIDDEN })
    .update(entity.target)
    .set(values);
  try {
    const sql = builder.getQuery();
    return portable(sql.slice(`UPDATE ${tableSql(entity)} SET `.length), builder.getParameters());
  } catch (error) {
    if (error instanceof UpdateValuesMissingError) return undefined;
    throw error;
  }
}

/** Whether a declaration on `target` is about the class `inheritor`. */
export function inherits(inheritor: Target, target: Target): boolean {
  return (
    inheritor === target ||
    (typeof inheritor === "function" && typeof target === "function" && inheritor.prototype instanceof target)
  );
}

/** The relations that a note on a property is about, in every entity that has them. */
export function relationsOf(
  entities: readonly EntityMetadata[],
  { target, property }: Note,
): RelationMetadata[] {
  const isDeclaredOn = (entity: EntityMetadata, { embeddedMetadata }: RelationMetadata): boolean =>
    embeddedMetadata
      ? inherits(embeddedMetadata.type, target)
      : familyOf(rootOf(entity)).some((member) => inherits(member.target, target));
  return [
    ...new Set(
      entities.flatMap((entity) =>
        entity.relations.filter(
          (relation) => relation.propertyName === property && isDeclaredOn(entity, relation),
        ),
      ),
    ),
  ];
}

/** The entities that a note is about, or that embed the class it is about. */
export function holdersOf(entities: readonly EntityMetadata[], { target }: Note): EntityMetadata[] {
  return entities.filter(
    (entity) =>
      inherits(entity.target, target) || entity.allEmbeddeds.some(({ type }) => inherits(type, target)),
  );
}
