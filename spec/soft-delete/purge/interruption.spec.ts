import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { expect } from "chai";
import type { DataSource } from "typeorm";
import { createArchiveTables, trash } from "../../../lib";
import { sharedDatabase } from "../../cli/support";
import { describeEachDatabase, raw } from "../../support/databases";
import { range, seed } from "../../support/rows";
import { entities, link, Logo, Photo, reset, Team } from "./entities";

const TABLES = {
  team: "id",
  member: "id",
  task: "id",
  logo: "id",
  photo: "id",
  team_tag: "teamId",
  team_photo: "teamId",
};

describeEachDatabase("a purge that is cut short", (db) => {
  let ds: DataSource;
  let options: Record<string, unknown>;
  let all: unknown;

  const keysIn = async (table: string, key: string) =>
    (await raw(ds, `SELECT "${key}" FROM "${table}"`)).map((row) => row[key]);
  /** For each table, the keys in the tables of these suffixes, with any repeats. */
  async function keys(...suffixes: string[]) {
    const found: Record<string, unknown[]> = {};
    for (const [table, key] of Object.entries(TABLES)) {
      found[table] = [];
      for (const suffix of suffixes) found[table].push(...(await keysIn(table + suffix, key)));
      found[table].sort();
    }
    return found;
  }

  before(async () => {
    options = db.name === "sqljs" ? {} : await sharedDatabase(db);
    ds = await db.open({ ...options, entities });
    const runner = ds.createQueryRunner();
    await createArchiveTables(runner, Team);
    await runner.release();
  });
  beforeEach(async () => {
    await reset(ds);
    for (const table of Object.keys(TABLES)) await raw(ds, `DELETE FROM "${table}_archive"`);
    await seed(ds, [Logo, range(3).map((id) => ({ id }))], [Photo, [{ id: 1 }]]);
    await link(ds, "photos", 1, [1]);
    await raw(ds, `UPDATE "team" SET "logoId" = "id", "captainId" = "id" * 10 + 2`);
    all = await keys("");
    await trash(ds).delete(Team, range(3));
  });

  async function expectAllArchived() {
    expect(await keys("_archive")).to.deep.equal(all);
    expect(Object.values(await keys("")).flat()).to.deep.equal([]);
  }

  it("has each row in exactly one place after a failure at any write, and ends when run again", async () => {
    let failAt = 0;
    let writes = 0;
    ds.subscribers.push({
      beforeQuery({ query }) {
        if (/^(INSERT|UPDATE|DELETE|COMMIT)/.test(query) && ++writes === failAt) throw new Error("cut");
      },
    });
    db.defer(async () => ds.subscribers.pop());
    let isDone = false;
    while (!isDone) {
      [failAt, writes] = [failAt + 1, 0];
      isDone = await trash(ds)
        .purge(Team, { archive: true, batchSize: 2 })
        .then(
          () => true,
          (error) => (expect(error.message).to.equal("cut"), false),
        );
      expect(await keys("", "_archive")).to.deep.equal(all);
    }
    expect(failAt).to.be.above(10);
    await expectAllArchived();
  });

  // sql.js lives in the memory of one process.
  if (db.name === "sqljs") return;

  it("has each row in exactly one place after its process is killed, and ends when run again", async function () {
    this.timeout(180_000);
    const preload = ["../../support/typeorm-line.cjs", "tsx/cjs"].flatMap((name) => [
      "-r",
      require.resolve(name),
    ]);
    const script = [...preload, join(__dirname, "killed-purge.ts"), JSON.stringify(options)];
    for (const point of [
      ["INSERT", "3"],
      ["DELETE", "4"],
    ]) {
      const [, signal] = await once(
        spawn(process.execPath, [...script, ...point], { stdio: "inherit" }),
        "exit",
      );
      expect(signal).to.equal("SIGKILL");
      expect(await keys("", "_archive")).to.deep.equal(all);
    }
    expect(await keysIn("task_archive", "id")).not.to.deep.equal([]);
    expect(await keysIn("team", "id")).not.to.deep.equal([]);
    await trash(ds).purge(Team, { archive: true });
    await expectAllArchived();
  });
});
