import { randomBytes } from "node:crypto";
import { DataSource } from "typeorm";
import type { EntityTarget, ObjectLiteral } from "typeorm";
import { withKeepsake } from "../../lib";
import { Meeting, Member, Team } from "./entities";

async function connection(url: string | undefined) {
  if (!url) return { type: "sqljs" } as const;
  const { protocol, pathname } = new URL(URL.canParse(url) ? url : "invalid:");
  if (!/^(mysql|mariadb|postgres|postgresql):$/.test(protocol) || pathname.length < 2) {
    throw new Error(
      "DATABASE_URL must look like mysql://user:password@host/database, with mysql, mariadb or postgres. " +
        "Unset it to use embedded SQLite.",
    );
  }
  if (protocol.startsWith("postgres")) return { type: "postgres", url } as const;
  return { type: (await isMariaDb(url)) ? "mariadb" : "mysql", url } as const;
}

/** A mysql:// URL may lead to MariaDB, for which TypeORM writes other DDL. */
async function isMariaDb(url: string): Promise<boolean> {
  const probe = await new DataSource({ type: "mysql", url }).initialize();
  const [{ version }] = await probe.query("SELECT VERSION() AS version").finally(() => probe.destroy());
  return /mariadb/i.test(version);
}

/** Creates the demo's tables, runs `story`, and drops them. */
export async function withTables(url: string | undefined, story: (dataSource: DataSource) => Promise<void>) {
  // New names for each run, so that no table that exists is ever altered or dropped.
  const entityPrefix = `keepsake_demo_${randomBytes(4).toString("hex")}_`;
  const dataSource = withKeepsake(
    new DataSource({ ...(await connection(url)), entities: [Meeting, Team, Member], entityPrefix }),
    { timeZone: "UTC" },
  );
  await dataSource.initialize();
  try {
    // Not synchronize(), which leaves TypeORM's own table of generated columns behind on MySQL.
    for (const { query, parameters } of await schemaOf(dataSource)) await dataSource.query(query, parameters);
    await story(dataSource);
  } finally {
    for (const entity of [Member, Team, Meeting])
      await dataSource.query(`DROP TABLE IF EXISTS ${tableOf(dataSource, entity)}`);
    await dataSource.destroy();
  }
}

async function schemaOf(dataSource: DataSource) {
  const { upQueries } = await dataSource.driver.createSchemaBuilder().log();
  return upQueries.filter(({ query }) => !query.includes("typeorm_metadata"));
}

function tableOf(dataSource: DataSource, entity: EntityTarget<ObjectLiteral>): string {
  return dataSource.driver.escape(dataSource.getMetadata(entity).tableName);
}

/** A table's rows as the database prints them, read with raw SQL. */
export function storedRows(
  dataSource: DataSource,
  entity: EntityTarget<ObjectLiteral>,
  columns: string[],
): Promise<Record<string, string | null>[]> {
  const text = ["mysql", "mariadb"].includes(dataSource.options.type) ? "CHAR" : "TEXT";
  const list = columns
    .map((column) => dataSource.driver.escape(column))
    .map((column) => `CAST(${column} AS ${text}) AS ${column}`);
  return dataSource.query(`SELECT ${list.join(", ")} FROM ${tableOf(dataSource, entity)} t ORDER BY t.id`);
}
