import { expect } from "chai";
import { Entity, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import type { OpenOptions, TestDatabase } from "../../support/databases";
import { sharedDatabase } from "../../cli/support";

export type Properties = Record<string, PropertyDecorator | undefined>;

/** An entity named as its table, with an `id` and these properties. */
export function entity(table: string, properties: Properties, ...decorators: ClassDecorator[]): any {
  const target = { [table]: class {} }[table]!;
  for (const [name, decorator] of Object.entries({ id: PrimaryColumn("int"), ...properties }))
    decorator?.(target.prototype, name);
  for (const decorator of [...decorators, Entity(table)]) decorator(target);
  return target;
}

/** One database, and the versions of an application that open it one after the other. */
export async function versionsOn(db: TestDatabase) {
  const location = await sharedDatabase(db);
  return (entities: unknown[], timeZone: string | false, options: OpenOptions = {}) =>
    db.open({
      ...location,
      entities,
      synchronize: false,
      keepsake: timeZone && { timeZone },
      ...options,
    } as OpenOptions);
}

/** What `migration:generate` would write. */
export async function generate(dataSource: DataSource) {
  const { upQueries, downQueries } = await dataSource.driver.createSchemaBuilder().log();
  const run = async (queries: typeof upQueries) => {
    const runner = dataSource.createQueryRunner();
    try {
      await runner.beforeMigration();
      for (const { query, parameters } of queries) await runner.query(query, parameters);
    } finally {
      await runner.afterMigration();
      await runner.release();
    }
  };
  return {
    sql: upQueries.map(({ query }) => query),
    up: () => run(upQueries),
    down: () => run([...downQueries].reverse()),
  };
}

/** Generates the migration, runs it, and sees that there is no second. */
export async function migrate(dataSource: DataSource) {
  const migration = await generate(dataSource);
  await migration.up();
  expect((await generate(dataSource)).sql).to.deep.equal([]);
  return migration;
}

/** The column of each row as the database prints it, without a fraction of zeros. */
export async function storedTexts(dataSource: DataSource, table: string, column = "at") {
  const name = dataSource.driver.escape(column);
  const text = /^m/.test(dataSource.options.type) ? `CONCAT(${name})` : `CAST(${name} AS text)`;
  const rows = await dataSource.query(
    `SELECT ${text} AS text FROM ${dataSource.driver.escape(table)} ORDER BY id`,
  );
  return rows.map(
    (row: any) => row.text?.replace(/(\.\d*?)0*(?=$|[+-])/, "$1").replace(/\.(?=$|[+-])/, "") ?? null,
  );
}

/** The instant of each row, as the mapping reads it. */
export async function instants(dataSource: DataSource, table: string, property = "at") {
  const rows = await dataSource.manager.find<any>(table, { withDeleted: true, order: { id: "ASC" } });
  return rows.map((row) => row[property] && new Date(row[property].valueOf()).toISOString());
}

export const SHARED: any = ["mysql", "mariadb", "postgres", "sqlite"];
