import { expect } from "chai";
import type { DataSource, EntityTarget, ObjectLiteral } from "typeorm";
import { raw, rejection } from "./databases";

/** A table's stored rows in the order of their ids, read with raw SQL. */
export function storedRows(dataSource: DataSource, table: string, order = "id"): Promise<any[]> {
  return raw(dataSource, `SELECT * FROM "${table}" ORDER BY "${order}"`);
}

/** The ids of the rows whose timestamp marker is set, read with raw SQL. */
export async function markedIds(dataSource: DataSource, table: string): Promise<unknown[]> {
  return (await storedRows(dataSource, table)).filter((row) => row.deletedAt !== null).map((row) => row.id);
}

export const idsOf = (rows: readonly ObjectLiteral[]) =>
  rows.map((row) => row.id).sort((a, b) => (a < b ? -1 : 1));

/** Empties every table, so that one DataSource can serve a whole suite. */
export async function emptyTables(dataSource: DataSource) {
  const { type } = dataSource.options;
  const tables = dataSource.entityMetadatas
    .filter(({ tableType }) => tableType !== "view" && tableType !== "entity-child")
    .map(({ tablePath }) =>
      tablePath
        .split(".")
        .map((part) => dataSource.driver.escape(part))
        .join("."),
    );
  const runner = dataSource.createQueryRunner();
  const checks = (on: boolean) =>
    type === "postgres"
      ? `SET session_replication_role = ${on ? "origin" : "replica"}`
      : type === "mysql" || type === "mariadb"
        ? `SET FOREIGN_KEY_CHECKS = ${Number(on)}`
        : `PRAGMA foreign_keys = ${Number(on)}`;
  await runner.query(checks(false));
  for (const table of new Set(tables)) await runner.query(`DELETE FROM ${table}`);
  await runner.query(checks(true));
  await runner.release();
}

/** Inserts rows of several entities, in the order given. */
export async function seed(dataSource: DataSource, ...groups: [EntityTarget<any>, ObjectLiteral[]][]) {
  for (const [entity, rows] of groups) await dataSource.manager.insert(entity, rows);
}

/** Fails unless `work` rejects with an error of this class, and gives the error. */
export async function refusal<E extends Error>(
  kind: abstract new (...args: any[]) => E,
  work: Promise<unknown> | (() => unknown),
): Promise<E> {
  const error = await rejection(work);
  if (!(error instanceof kind)) expect.fail(`Expected ${kind.name}, got ${error.stack}`);
  return error;
}

export const range = (count: number, first = 1) => Array.from({ length: count }, (_, index) => first + index);

export async function expectNoDrift(dataSource: DataSource) {
  const { upQueries } = await dataSource.driver.createSchemaBuilder().log();
  expect(upQueries.map(({ query }) => query)).to.deep.equal([]);
}
