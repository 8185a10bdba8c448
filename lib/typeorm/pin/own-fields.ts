// Which fields of a result are ours, and so must not go through the application's own parsers.
import type { DataSource, EntityMetadata } from "typeorm";
import { hiddenField } from "../../hidden-field";
import { managedColumns } from "../../policy/codec";
import { fromSession } from "../../sql/session";
import { textFields, type OwnFields, type Pin } from "./pin";

/** On the parameters of a statement that a builder made, as opposed to one given to `query()`. */
const built = hiddenField<true>();

/** Gives the function that starts the tracking. Only an application with parsers of its own pays for it. */
export function ownFieldsOf(dataSource: DataSource, pin: () => Pin): () => OwnFields {
  let known: { entities: readonly EntityMetadata[]; names: string[] } | undefined;
  const columnNames = (): string[] => {
    const entities = dataSource.entityMetadatas;
    if (known?.entities !== entities) {
      const columns = entities.flatMap(({ columns }) =>
        columns.filter((column) => managedColumns.has(column)),
      );
      known = { entities, names: [...new Set(columns.map(({ databaseName }) => databaseName))] };
    }
    return known.names;
  };

  const ownFields: OwnFields = (sql, values) => {
    if (!Array.isArray(values) || !built.get(values)) return undefined;
    if (fromSession.get(values)) return () => true;
    const exact = textFields.get(values);
    if (exact) return (name) => exact === "all" || exact.has(name);
    // TypeORM also makes entities of RETURNING rows, and reads the keys of pages and relations as `alias_column`.
    if (!pin().tables?.test(sql)) return undefined;
    const returns = sql.includes(" RETURNING ");
    return (name) => columnNames().some((own) => (returns ? name === own : name.endsWith(`_${own}`)));
  };

  let isTracking = false;
  return () => {
    if (isTracking) return ownFields;
    isTracking = true;
    const { driver } = dataSource;
    const escape = driver.escapeQueryWithParameters.bind(driver) as (
      ...args: unknown[]
    ) => [string, unknown[]];
    driver.escapeQueryWithParameters = (...args: unknown[]) => {
      const statement = escape(...args);
      built.set(statement[1], true);
      return statement;
    };
    return ownFields;
  };
}
