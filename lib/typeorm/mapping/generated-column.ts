import type { DataSource, Driver } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";

const ours = new WeakSet<ColumnMetadata>();
const preparedDrivers = new WeakSet<Driver>();

/** Makes TypeORM's schema tools cope with a generated column of ours, on MySQL and MariaDB. */
export function manageGeneratedColumn(column: ColumnMetadata): ColumnMetadata {
  const { connection: dataSource } = column.entityMetadata;
  ours.add(column);
  if (preparedDrivers.has(dataSource.driver)) return column;
  preparedDrivers.add(dataSource.driver);
  assumeUnrecordedExpressions(dataSource);
  if (dataSource.options.type === "mysql") omitNullability(dataSource);
  return column;
}

/** TypeORM records an expression under the name of the database that the migration was generated on. */
function assumeUnrecordedExpressions({ driver }: DataSource): void {
  const findChanged = driver.findChangedColumns.bind(driver);
  driver.findChangedColumns = (tableColumns, columns) => {
    for (const { databaseName, asExpression } of columns.filter((column) => ours.has(column))) {
      const existing = tableColumns.find(({ name }) => name === databaseName);
      if (existing?.generatedType) existing.asExpression ||= asExpression;
    }
    return findChanged(tableColumns, columns);
  };
}

/** `type: "mysql"` is often pointed at MariaDB, which refuses the NULL that TypeORM then puts after the expression. */
function omitNullability({ driver }: DataSource): void {
  const create = driver.createQueryRunner.bind(driver);
  driver.createQueryRunner = (mode) => Object.assign(create(mode), { buildCreateColumnSql });
}

function buildCreateColumnSql(this: object, ...args: unknown[]): string {
  const stock = Object.getPrototypeOf(this) as { buildCreateColumnSql(...args: unknown[]): string };
  return stock.buildCreateColumnSql.apply(this, args).replace(/\) VIRTUAL NULL$/, ") VIRTUAL");
}
