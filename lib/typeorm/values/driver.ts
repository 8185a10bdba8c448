// Routes the driver's conversions through the codecs.
import type { DataSource, Driver, ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { conversions, managedColumns, managedEntities, type Conversion } from "../../policy/codec";
import { asSent, isAbsent, Stored } from "../../sql/stored-value";
import { reviveCached } from "./cache";
import { RawValue } from "./raw-value";
import { convertStatement } from "./statements";

type Prepare = (value: unknown, column: ColumnMetadata) => unknown;

const stockMethods = new WeakMap<Driver, { readonly write: Prepare; readonly read: Prepare }>();

/** What TypeORM does for the column's type, without the column's transformer. */
export function typeConversion(driver: Driver, column: ColumnMetadata): Conversion {
  const { write, read } = stockMethods.get(driver)!;
  const bare = Object.create(column, { transformer: { value: undefined } }) as ColumnMetadata;
  return { toDriver: (value) => write(value, bare), fromDriver: (value) => read(value, bare) };
}

/** `bindObject` gives the form in which an object that the driver does not know is bound, or the object itself. */
export function installValues(dataSource: DataSource, bindObject: (value: object) => unknown): void {
  const { driver } = dataSource;
  const write: Prepare = driver.preparePersistentValue.bind(driver);
  const read: Prepare = driver.prepareHydratedValue.bind(driver);
  stockMethods.set(driver, { write, read });

  driver.preparePersistentValue = (value, column): unknown => {
    const conversion = conversions.get(column);
    return conversion ? conversion.toDriver(value) : write(value, column);
  };
  driver.prepareHydratedValue = (value, column): unknown => {
    const conversion = conversions.get(column);
    return conversion ? conversion.fromDriver(value) : read(value, column);
  };
  bindParameters(driver, bindObject);
  hydrateReturnedRows(driver);
  recogniseDefaults(driver);
}

function bindParameters(driver: Driver, bindObject: (value: object) => unknown): void {
  const escape = driver.escapeQueryWithParameters.bind(driver) as (...args: unknown[]) => [string, unknown[]];
  const bind = (value: unknown): unknown => {
    if (typeof value !== "object" || value === null) return value;
    if (value instanceof Stored) return bind(value.value);
    return Array.isArray(value) ? value.map(bind) : bindObject(value);
  };

  driver.escapeQueryWithParameters = (given, parameters: ObjectLiteral | undefined, ...rest: unknown[]) => {
    const [sql, converted] = convertStatement(driver, given, parameters);
    let bound = converted;
    for (const name in bound) {
      const value: unknown = bound[name];
      if (typeof value !== "object" || value === null) continue;
      if (bound === parameters) bound = { ...parameters };
      bound[name] = bind(name.startsWith("orm_distinct_ids") ? pageKeys(value) : value);
    }
    return escape(sql, bound, ...rest);
  };
}

/** Paging with joins reads the keys of a page, then binds them as they came. */
function pageKeys(value: unknown): unknown {
  return Array.isArray(value) ? value.map(pageKeys) : asSent(reviveCached(value));
}

/** TypeORM merges a RETURNING row into the entity as the driver gave it. */
function hydrateReturnedRows(driver: Driver): void {
  const createStock = driver.createGeneratedMap.bind(driver);
  driver.createGeneratedMap = (metadata, result: unknown, ...rest) => {
    const map = createStock(metadata, result, ...rest);
    // Without RETURNING the result is the driver's report, whose members may be named like columns.
    const isRow = typeof result === "object" && driver.isReturningSqlSupported("insert");
    const entity = map && isRow ? managedEntities.get(metadata) : undefined;
    if (!map || !entity) return map;

    const row = result as ObjectLiteral;
    for (const { column, companions } of entity.columns) {
      const raw: unknown = row[column.databaseName];
      if (isAbsent(raw) || column.isVirtual) continue;
      const [first, second] = companions.map((companion): unknown => row[companion.databaseName]);
      column.setEntityValue(map, driver.prepareHydratedValue(new RawValue(raw, first, second), column));
    }
    return map;
  };
}

/** A server prints a default in its own way, which TypeORM would take for a change in every migration. */
function recogniseDefaults(driver: Driver): void {
  const findStock = driver.findChangedColumns.bind(driver);
  driver.findChangedColumns = (tableColumns, columns) => {
    for (const column of columns) {
      const managed = managedColumns.get(column);
      const existing = managed && tableColumns.find(({ name }) => name === column.databaseName);
      if (!existing || typeof existing.default !== "string") continue;
      if (managed.isDeclaredDefault?.(existing.default)) existing.default = driver.normalizeDefault(column);
    }
    return findStock(tableColumns, columns);
  };
}
