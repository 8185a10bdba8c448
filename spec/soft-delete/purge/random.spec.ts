import { expect } from "chai";
import fc from "fast-check";
import type { DataSource } from "typeorm";
import { trash } from "../../../lib";
import { describeEachDatabase, raw } from "../../support/databases";
import { emptyTables, range, storedRows } from "../../support/rows";
import { entities, Team } from "./entities";

const SIZE = 5;
const CASCADES = ["member.teamId", "task.memberId", "task.teamId"];
/** For each table, its keys and the tables that they point to. */
const KEYS: Record<string, Record<string, string>> = {
  team: { captainId: "member", rivalId: "team" },
  member: { teamId: "team" },
  task: { memberId: "member", teamId: "team" },
};

const key = fc.option(fc.integer({ min: 1, max: SIZE }), { freq: 2 });
const row = fc.record({ isLive: fc.nat(9).map((n) => n === 0), keys: fc.tuple(key, key) });
const rows = fc.array(row, { minLength: SIZE, maxLength: SIZE });

describeEachDatabase("purge on random graphs", (db) => {
  let ds: DataSource;
  before(async () => (ds = await db.open({ entities })));

  async function snapshot() {
    const all = new Map<string, any>();
    for (const table of Object.keys(KEYS))
      for (const stored of await storedRows(ds, table)) all.set(`${table} ${stored.id}`, stored);
    return all;
  }

  it("changes no row that stays, removes every team that can go, and foretells it", async () => {
    const totals = { removed: 0, skipped: 0 };
    const graphs = fc.record({ team: rows, member: rows, task: rows });
    const property = fc.asyncProperty(graphs, fc.constantFrom(1, 2, 100), async (graph, batchSize) => {
      await emptyTables(ds);
      const ids = range(SIZE);
      for (const table of ["team", "member"])
        await raw(ds, `INSERT INTO "${table}" ("id") VALUES (${ids.join("), (")})`);
      await raw(ds, `INSERT INTO "task" ("list", "id") VALUES ${ids.map((id) => `('a', ${id})`).join()}`);
      const pointers: { from: string; to: string; cascades: boolean }[] = [];
      for (const [table, list] of Object.entries(graph)) {
        for (const [index, { isLive, keys }] of list.entries()) {
          const set = Object.entries(KEYS[table]!).map(([column, target], place) => {
            const cascades = CASCADES.includes(`${table}.${column}`);
            if (keys[place])
              pointers.push({ from: `${table} ${index + 1}`, to: `${target} ${keys[place]}`, cascades });
            return `"${column}" = ${keys[place]}`;
          });
          await raw(
            ds,
            `UPDATE "${table}" SET ${set.join()}, "deletedAt" = ${isLive ? null : "'2020-01-01 00:00:00'"} WHERE "id" = ${index + 1}`,
          );
        }
      }

      const before = await snapshot();
      const foretold = await trash(ds).purge(Team, { batchSize, dryRun: true });
      const { counts, skipped } = await trash(ds).purge(Team, { batchSize });
      const after = await snapshot();
      expect(foretold.counts).to.deep.equal(counts);
      for (const [name, stored] of before)
        if (stored.deletedAt === null || after.has(name)) expect(after.get(name)).to.deep.equal(stored);

      // The largest set of deleted rows that nothing else points to, each a team or beneath another of the set.
      const deleted = [...before.keys()].filter((name) => before.get(name).deletedAt !== null);
      let going = new Set(deleted);
      for (let size = -1; size !== going.size;) {
        size = going.size;
        const isReached = (name: string) =>
          name.startsWith("team") ||
          pointers.some(({ from, to, cascades }) => cascades && from === name && going.has(to));
        const isFree = (name: string) => pointers.every(({ from, to }) => to !== name || going.has(from));
        going = new Set([...going].filter((name) => isReached(name) && isFree(name)));
      }
      const teams = deleted.filter((name) => name.startsWith("team"));
      expect(teams.filter((name) => !after.has(name))).to.include.members(
        teams.filter((name) => going.has(name)),
      );
      expect(skipped.reduce((sum, { count }) => sum + count, 0)).to.equal(
        teams.filter((name) => after.has(name)).length,
      );
      totals.removed += counts.Team ?? 0;
      totals.skipped += skipped.length;
    });
    await fc.assert(property, {
      numRuns: db.name === "sqljs" ? 100 : 10,
      seed: 1,
      endOnFailure: true,
      includeErrorInReport: true,
    });
    expect(Math.min(totals.removed, totals.skipped)).to.be.above(0);
  });
});
