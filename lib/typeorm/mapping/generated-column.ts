// Makes TypeORM's schema tools cope with a generated column of ours, on MySQL and MariaDB.
import type { DataSource, Driver } from "typeorm";
import { Query } from "typeorm/driver/Query";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";

interface Runner {
  readonly connection: DataSource;
  buildCreateColumnSql(...args: unknown[]): string;
  executeQueries(up: Query | Query[], down: Query | Query[]): Promise<void>;
  getCurrentDatabase(): Promise<string>;
}

const ours = new WeakSet<ColumnMetadata>();
const preparedDrivers = new WeakSet<Driver>();

export function manageGeneratedColumn(column: ColumnMetadata): ColumnMetadata {
  const { connection: dataSource } = column.entityMetadata;
  const { driver } = dataSource;
  ours.add(column);
  if (preparedDrivers.has(driver)) return column;
  preparedDrivers.add(driver);
  assumeUnrecordedExpressions(driver);

  const create = driver.createQueryRunner.bind(driver);
  driver.createQueryRunner = (mode) => Object.assign(create(mode), { buildCreateColumnSql, executeQueries });
  return column;
}

/** A migration that names the database it was generated on leaves no record in any other. */
function assumeUnrecordedExpressions(driver: Driver): void {
  const findChanged = driver.findChangedColumns.bind(driver);
  driver.findChangedColumns = (tableColumns, columns) => {
    for (const { databaseName, asExpression } of columns.filter((column) => ours.has(column))) {
      const existing = tableColumns.find(({ name }) => name === databaseName);
      if (existing?.generatedType) existing.asExpression ||= asExpression;
    }
    return findChanged(tableColumns, columns);
  };
}

const stockOf = (runner: Runner): Runner => Object.getPrototypeOf(runner) as Runner;

/** `type: "mysql"` is often pointed at MariaDB, which refuses the NULL that TypeORM then puts after the expression. */
function buildCreateColumnSql(this: Runner, ...args: unknown[]): string {
  const sql = stockOf(this).buildCreateColumnSql.apply(this, args);
  return sql.replace(/\) VIRTUAL NULL$/, ") VIRTUAL");
}

/**
 * TypeORM records each expression in a table of its own, under the name of the database that the migration is
 * generated on. These statements name no database, and make that table if it is missing.
 */
async function executeQueries(this: Runner, up: Query | Query[], down: Query | Query[]): Promise<void> {
  const { driver, metadataTableName } = this.connection;
  const table = driver.escape(metadataTableName);
  const database = driver.database ?? (await this.getCurrentDatabase());
  const qualified = `${driver.escape(database)}.${table}`;

  const portable = (query: Query): Query[] => {
    const sql = query.query.replace(qualified, () => table);
    const starts = (verb: string): boolean => sql.startsWith(`${verb} ${table}`);
    if (starts("CREATE TABLE")) return [createRecords(table)];
    if (!query.parameters?.includes("GENERATED_COLUMN")) return [query];
    // Without a key or a limit, `sql_safe_updates` refuses an UPDATE or a DELETE.
    return starts("INSERT INTO")
      ? [createRecords(table), inCurrent(database, sql, query.parameters)]
      : [inCurrent(database, `${sql} LIMIT 1000`, query.parameters)];
  };
  // The statements of the way down run from last to first.
  const downward = [down].flat().flatMap((query) => portable(query).reverse());
  return stockOf(this).executeQueries.call(this, [up].flat().flatMap(portable), downward);
}

/** TypeORM's columns, and the key that `sql_require_primary_key` asks for. */
function createRecords(table: string): Query {
  const names = ["database", "schema", "table", "name"].map((name) => `\`${name}\` varchar(255) NULL`);
  return new Query(
    `CREATE TABLE IF NOT EXISTS ${table} (\`type\` varchar(255) NOT NULL, ${names.join(", ")}, ` +
      "`value` text NULL, `id` int NOT NULL AUTO_INCREMENT PRIMARY KEY) ENGINE=InnoDB",
  );
}

function inCurrent(database: string, sql: string, parameters: unknown[]): Query {
  const position = parameters.indexOf(database);
  let index = 0;
  return new Query(
    sql.replace(/\?/g, (mark) => (index++ === position ? "DATABASE()" : mark)),
    parameters.filter((_, other) => other !== position),
  );
}
