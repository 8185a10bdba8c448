// Escaped names of tables and columns, and small conditions made of them.
import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import type { Subject } from "../errors";

/** With its schema or database. */
export function tableSql({ connection, tablePath }: EntityMetadata): string {
  if (!tablePath.includes(".")) return connection.driver.escape(tablePath);
  return tablePath
    .split(".")
    .map((part) => connection.driver.escape(part))
    .join(".");
}

/** How a statement that gives its table no alias refers to it. */
export function ownName({ connection, tableName }: EntityMetadata): string {
  return connection.driver.escape(tableName);
}

/** `alias` is escaped. */
export function columnSql(column: ColumnMetadata, alias?: string): string {
  const name = column.entityMetadata.connection.driver.escape(column.databaseName);
  return alias ? `${alias}.${name}` : name;
}

/** That the foreign key `columns` of `holder` point to the row of `target`. */
export function joinSql(
  columns: readonly ColumnMetadata[],
  holder: string,
  target: string,
  referenced: readonly (ColumnMetadata | undefined)[] = columns.map((column) => column.referencedColumn),
): string {
  return columns
    .map((column, index) => `${columnSql(column, holder)} = ${columnSql(referenced[index]!, target)}`)
    .join(" AND ");
}

/** Each condition must bind tighter than AND, or be in brackets. */
export function allOf(conditions: readonly (string | false | undefined)[]): string | undefined {
  let all: string | undefined;
  for (const condition of conditions) if (condition) all = all ? `${all} AND ${condition}` : condition;
  return all;
}

/** Unlike NOT, also true where the condition is unknown. */
export function unless(condition: string): string {
  return `(${condition}) IS NOT TRUE`;
}

/** The entity that owns the table, under single-table inheritance. */
export function rootOf(entity: EntityMetadata): EntityMetadata {
  return entity.tableType === "entity-child" ? entity.parentEntityMetadata : entity;
}

/** The entity, and those that inherit its table. */
export function familyOf(entity: EntityMetadata): EntityMetadata[] {
  const inheriting = (child: EntityMetadata): boolean => child !== entity && rootOf(child) === rootOf(entity);
  return [entity, ...entity.childEntityMetadatas.filter(inheriting)];
}

/** The name by which users know a column: for a key that is no property, that of its relation. */
export function propertyOf(column: ColumnMetadata): string {
  return (column.isVirtual && column.relationMetadata?.propertyPath) || column.propertyPath;
}

export function subjectOf({ target, entityMetadata, propertyPath }: ColumnMetadata): Subject {
  // The columns of a single-table child belong to its parent's metadata.
  const child = entityMetadata.childEntityMetadatas.find((candidate) => candidate.target === target);
  return { entity: (child ?? entityMetadata).name, property: propertyPath };
}

/** The junction's keys to the relation's own entity, and to its target. */
export function junctionKeys(relation: RelationMetadata): {
  own: ColumnMetadata[];
  target: ColumnMetadata[];
} {
  const { ownerColumns, inverseColumns } = relation.junctionEntityMetadata!;
  return relation.isOwning
    ? { own: ownerColumns, target: inverseColumns }
    : { own: inverseColumns, target: ownerColumns };
}

export function isNullSql(sql: string): boolean {
  return /^\s*null\s*$/i.test(sql);
}
