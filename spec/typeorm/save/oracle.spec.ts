import { inspect } from "node:util";
import { expect } from "chai";
import fc from "fast-check";
import type { DataSource } from "typeorm";
import { describeEachDatabase, raw } from "../../support/databases";
import { SaveMaker } from "./oracle/saves";
import { entitiesOf, schemaArbitrary, type Schema } from "./oracle/schema";

const OURS = ["deletedAt", "deleted", "deletionId", "keepsakeLive"];

const tablesOf = (ds: DataSource) =>
  ds.entityMetadatas.filter(({ tableType }) => tableType !== "entity-child");

async function contents(ds: DataSource) {
  const all: string[] = [];
  for (const { tableName } of tablesOf(ds)) {
    for (const row of await raw(ds, `SELECT * FROM "${tableName}"`)) {
      const names = Object.keys(row).filter((name) => !OURS.includes(name));
      all.push(`${tableName} ${JSON.stringify(row, names.sort())}`);
    }
  }
  return all.sort();
}

async function resetVersions(ds: DataSource) {
  for (const { tableName } of tablesOf(ds).filter(({ versionColumn }) => versionColumn))
    await raw(ds, `UPDATE "${tableName}" SET "version" = 1`);
}

/** Where stock TypeORM removes a row, we mark it. The order in which the keys let them go is found by trying. */
async function removeMarked(ds: DataSource) {
  const statements = tablesOf(ds).flatMap(({ tableName, columns }) =>
    columns.flatMap(({ databaseName: name }) => {
      const where = { deletedAt: '"deletedAt" IS NOT NULL', deleted: '"deleted"' }[name];
      return where ? [`DELETE FROM "${tableName}" WHERE ${where}`] : [];
    }),
  );
  for (let round = 0, failed = true; failed && round <= statements.length; round++) {
    failed = false;
    for (const sql of statements) await raw(ds, sql).catch(() => (failed = true));
  }
}

/** A server does not take back the ids of a failed insert. */
async function rewindIds(ds: DataSource) {
  for (const { tableName: table } of tablesOf(ds).filter(
    ({ generatedColumns }) => generatedColumns.length > 0,
  )) {
    if (ds.options.type === "postgres")
      await ds.query(
        `SELECT setval('${table}_id_seq', (SELECT COALESCE(MAX(id), 0) + 1 FROM ${table}), false)`,
      );
    else if (ds.options.type === "mysql" || ds.options.type === "mariadb")
      await ds.query(`ALTER TABLE ${table} AUTO_INCREMENT = 1`);
  }
}

describeEachDatabase("saves of random objects on random schemas", (db) => {
  const runs = Number(process.env.KEEPSAKE_RUNS ?? (db.name === "sqlite" ? 20 : 2));
  const seed = Number(process.env.KEEPSAKE_SEED ?? 1);
  const numbers = fc.array(fc.nat(59), { minLength: 80, maxLength: 80 });
  let compared = 0;

  async function compare(schema: Schema, saves: number[][]) {
    const [plain, declared] = [entitiesOf(schema, false), entitiesOf(schema, true)];
    const stock = await db.open({ entities: plain.all, keepsake: false }).catch(() => undefined);
    fc.pre(stock !== undefined);
    const ours = await db.open({ entities: declared.all });

    for (const [index, tape] of saves.entries()) {
      const maker = new SaveMaker(stock, plain, tape, index * 100 + 1);
      const given = await maker.make();
      if (maker.isDisputed) continue;
      const before = await contents(stock);
      const call = `save(${inspect(given, { depth: 9, breakLength: 140 })})\non ${before.join(" ")}`;
      const { target, rows, options } = await new SaveMaker(ours, declared, tape, index * 100 + 1).make();
      if (!(await stock.manager.save(given.target, given.rows, given.options).catch(() => false))) {
        for (const ds of [stock, ours]) await rewindIds(ds);
        continue;
      }
      await ours.manager
        .save(target, rows, options)
        .catch((error) => expect.fail(`${error.stack}\nfrom ${call}`));
      await removeMarked(ours);
      if (maker.hasBareKey) for (const ds of [stock, ours]) await resetVersions(ds);
      const [got, wanted] = [await contents(ours), await contents(stock)];
      const only = {
        ours: got.filter((row) => !wanted.includes(row)),
        stock: wanted.filter((row) => !got.includes(row)),
      };
      if (String(got) !== String(wanted)) expect.fail(`The tables differ in ${inspect(only)}\nafter ${call}`);
      compared++;
    }
  }

  it("leave the tables as stock TypeORM does", async function () {
    this.timeout(60_000 + runs * 10_000);
    const saves = fc.array(numbers, { minLength: 20, maxLength: 20 });
    const property = fc.asyncProperty(schemaArbitrary, saves, async (schema, tapes) => {
      db.enter();
      await compare(schema, tapes)
        .catch((error) => {
          if (error instanceof Error && !fc.PreconditionFailure.isFailure(error))
            error.message += `\nin ${JSON.stringify(schema)}`;
          throw error;
        })
        .finally(() => db.leave());
    });
    const { failed, errorInstance } = await fc.check(property, {
      seed,
      numRuns: runs,
      endOnFailure: true,
      unbiased: true,
    });
    if (failed) throw errorInstance;
    expect(compared, "saves that stock TypeORM accepts").to.be.at.least(runs * 3);
  });
});
