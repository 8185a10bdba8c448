import { expect } from "chai";
import type { DataSource } from "typeorm";
import type { OpenOptions, TestDatabase } from "../../support/databases";
import { sharedDatabase } from "../../cli/support";

export { entity } from "./entity";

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

/** The instant of each row, as the mapping reads it. */
export async function instants(dataSource: DataSource, table: string, property = "at") {
  const rows = await dataSource.manager.find<any>(table, { withDeleted: true, order: { id: "ASC" } });
  return rows.map((row) => row[property] && new Date(row[property].valueOf()).toISOString());
}

export const SHARED: any = ["mysql", "mariadb", "postgres", "sqlite"];
