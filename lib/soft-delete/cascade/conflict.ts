// Names the unique key that a restore clashes on.
import { driverError } from "../../dialect/contracts/rows";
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

    // SQLite names the columns, and the others name the index.
    const message = String(cause.message);
    const keys = [...entity.indices.filter((index) => index.isUnique), ...entity.uniques];
    const key =
      keys.find(({ name }) => message.includes(name)) ??
      keys.find(({ columns }) =>
        message.endsWith(columns.map((column) => `${entity.tableName}.${column.databaseName}`).join(", ")),
      );
    const properties = key?.columns.filter((column) => column.isInsert).map(propertyOf);
    throw new RestoreConflictError(
      { entity: entity.name, property: properties?.join(", ") },
      "another row has taken the unique value of a row to restore",
      "Change or delete that row first",
      { cause: error },
    );
  }
}
