// Without RETURNING, TypeORM selects a row again after writing it. Not so if all it would learn is what we just wrote.
import type { DataSource, EntityMetadata, InsertResult, ObjectLiteral, UpdateResult } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { hiddenField } from "../../hidden-field";
import { conversions, managedColumns } from "../../policy/codec";
import { isSubscribed } from "../../sql/connection/subscribers";
import { isAbsent } from "../../sql/stored-value";
import type { Builder } from "./builder";
import type { Statement } from "./current-statement";

type Writing = Builder & { readonly connection: DataSource };

/** On a builder's map: the statement that it built last. */
export const lastStatement = hiddenField<Statement>();

/** Whether the application supplies the column's value for this row. */
function isOurTime(column: ColumnMetadata, row: ObjectLiteral): boolean {
  const generation = managedColumns.get(column)?.generation;
  return generation !== undefined && !generation.sql && typeof column.getEntityValue(row) !== "function";
}

function staysNull(column: ColumnMetadata, row: ObjectLiteral): boolean {
  return (
    column.isDeleteDate &&
    isAbsent(column.default) &&
    (!column.transformer || managedColumns.has(column)) &&
    isAbsent(column.getEntityValue(row))
  );
}

/** Whether the key would be read back as TypeORM already has it. */
function isPlainKey(column: ColumnMetadata, row: ObjectLiteral): boolean {
  if (column.transformer || column.relationMetadata || conversions.get(column)) return false;
  const given: unknown = column.getEntityValue(row);
  const type = column.entityMetadata.connection.driver.normalizeType(column);
  if (type === "int" || type === "integer")
    return column.isGenerated ? given === undefined : Number.isInteger(given);
  return type === "varchar" && (given === undefined ? column.isGenerated : typeof given === "string");
}

/** The values of `columns` in the row, as a load would give them. */
function writtenValues(
  builder: Writing,
  columns: readonly ColumnMetadata[],
  row: ObjectLiteral,
  into: ObjectLiteral,
): ObjectLiteral {
  const statement = lastStatement.get(builder.expressionMap)!;
  for (const column of columns) {
    const managed = managedColumns.get(column);
    const value = managed?.generation ? statement.generated(managed, column.getEntityValue(row)) : null;
    const conversion = conversions.get(column);
    column.setEntityValue(into, isAbsent(value) ? null : conversion!.fromDriver(conversion!.toDriver(value)));
  }
  return into;
}

function withoutReload<T>(
  { expressionMap: map }: Builder,
  execute: () => Promise<T>,
  complete: (result: T) => void,
): Promise<T> {
  map.updateEntity = false;
  return execute().then(
    (result) => {
      map.updateEntity = true;
      complete(result);
      return result;
    },
    (error: unknown) => {
      map.updateEntity = true;
      throw error;
    },
  );
}

const HOOKS = ["beforeInsert", "afterInsert", "beforeUpdate", "afterUpdate"];

/** They are called before `execute` ends, may change the values, and expect the generated ones. */
function hasListeners({ expressionMap, connection }: Writing, metadata: EntityMetadata): boolean {
  return expressionMap.callListeners && (metadata.listeners.length > 0 || isSubscribed(connection, HOOKS));
}

export function insertKnowingTimes(
  builder: Writing,
  rows: readonly ObjectLiteral[],
  execute: () => Promise<InsertResult>,
): Promise<InsertResult> {
  const { expressionMap: map, connection } = builder;
  const { driver, manager } = connection;
  const { metadata } = map.mainAlias!;
  const mayFindRow = map.onUpdate || map.onIgnore || (map as { onConflict?: string }).onConflict;
  if (!map.updateEntity || mayFindRow || map.insertColumns.length > 0 || rows.length === 0) return execute();
  if (driver.isReturningSqlSupported("insert") || hasListeners(builder, metadata)) return execute();

  const columns = metadata
    .getInsertionReturningColumns()
    .filter((column) => !(column.isGenerated && column.isPrimary));
  const isKnown = (row: ObjectLiteral): boolean =>
    metadata.primaryColumns.every((column) => isPlainKey(column, row)) &&
    columns.every((column) => column.isInsert && (isOurTime(column, row) || staysNull(column, row)));
  if (columns.length === 0 || !rows.every(isKnown)) return execute();

  return withoutReload(builder, execute, (result) => {
    rows.forEach((row, index) => {
      const generated = { ...map.locallyGenerated[index] };
      manager.merge(
        metadata.target,
        generated,
        driver.createGeneratedMap(metadata, result.raw, index, rows.length) ?? {},
      );
      for (const column of metadata.primaryColumns) {
        const key: unknown = column.getEntityValue(row) ?? column.getEntityValue(generated);
        column.setEntityValue(generated, key);
        column.setEntityValue(row, key);
      }
      writtenValues(builder, columns, row, generated);
      for (const column of columns) column.setEntityValue(row, column.getEntityValue(generated));
      result.identifiers.push(metadata.getEntityIdMap(row)!);
      result.generatedMaps.push(generated);
    });
  });
}

export function updateKnowingTimes(
  builder: Writing,
  execute: () => Promise<UpdateResult>,
): Promise<UpdateResult> {
  const { expressionMap: map, connection } = builder;
  const [row, other] = map.whereEntities;
  if (!map.updateEntity || !row || other || connection.driver.isReturningSqlSupported("update"))
    return execute();

  const { metadata } = map.mainAlias!;
  const values = map.valuesSet as ObjectLiteral;
  const columns = metadata.columns.filter(
    (column) => column.asExpression !== undefined || column.isUpdateDate || column.isVersion,
  );
  const isKnown = columns.every((column) => column.isUpdate && isOurTime(column, values));
  if (columns.length === 0 || !isKnown || hasListeners(builder, metadata)) return execute();

  return withoutReload(builder, execute, (result) => {
    if (result.affected === 0) return;
    const generated = writtenValues(builder, columns, values, {});
    connection.manager.merge(metadata.target, row, generated);
    result.generatedMaps.push(generated);
  });
}
