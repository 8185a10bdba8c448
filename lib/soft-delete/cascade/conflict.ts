// Names the unique key that a restore clashes on.
import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { driverError, type DriverError } from "../../dialect/contracts/rows";
import { RestoreConflictError } from "../../errors";
import { propertyOf } from "../../sql/names";
import type { Session } from "../../sql/session";
import type { Table } from "../model";

/** The database finds the clash, so that a concurrent insert cannot slip past a check. */
export async function explainingConflict<T>(
  session: Session,
  { entity }: Table,
  restore: () => Promise<T>,
): Promise<T> {
  try {
    return await restore();
  } catch (error) {
    const cause = driverError(error);
    if (!session.dialect.isUniqueViolation(cause)) throw error;

    const key = clashingKey(entity, cause);
    const properties = key?.columns.filter((column) => column.isInsert).map(propertyOf);
    throw new RestoreConflictError(
      { entity: entity.name, property: properties?.join(", ") },
      "another row has taken the unique value of a row to restore",
      "Change or delete that row first",
      { cause: error },
    );
  }
}

/** MySQL quotes the value before the index, and the value may hold anything. SQLite names the columns instead. */
function clashingKey(entity: EntityMetadata, error: DriverError): { columns: ColumnMetadata[] } | undefined {
  const { constraint } = error as { constraint?: string };
  const message = String(error.message);
  const { tableName } = entity;
  const keys = [...entity.indices.filter((index) => index.isUnique), ...entity.uniques];
  return keys.find(
    ({ name, columns }) =>
      name === constraint ||
      [`'${name}'`, `'${tableName}.${name}'`].some((quoted) => message.endsWith(` ${quoted}`)) ||
      message.endsWith(`: ${columns.map((column) => `${tableName}.${column.databaseName}`).join(", ")}`),
  );
}
