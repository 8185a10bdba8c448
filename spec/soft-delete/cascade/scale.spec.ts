import { expect } from "chai";
import { In } from "typeorm";
import type { DataSource, EntityManager } from "typeorm";
import { trash } from "../../../lib";
import { describeEachDatabase, raw, statementsOf } from "../../support/databases";
import { emptyTables, range } from "../../support/rows";
import { countOf, entities, expectInvariant, fill, Invoice, Org, Person, Project, Task } from "./support";

describeEachDatabase("a cascade at scale", (db) => {
  let ds: DataSource;

  /** Each org has ten projects, and each project ten tasks. Each person has one task. */
  async function plant(orgs: number) {
    const tenth = db.isMysqlFamily ? "(n + 9) DIV 10" : "(n + 9) / 10";
    await fill(ds, "org", orgs, { id: "n" });
    await fill(ds, "person", orgs * 10, { id: "n" });
    await fill(ds, "project", orgs * 10, { id: "n", orgId: tenth });
    await fill(ds, "task", orgs * 100, {
      id: "n",
      projectId: tenth,
      personId: `CASE WHEN n % 10 = 0 THEN ${tenth} END`,
    });
  }

  describe("with small trees", () => {
    before(async () => {
      ds = await db.open({ entities });
    });
    beforeEach(() => emptyTables(ds));

    it("sends as many statements for 20 trees as for one", async () => {
      await plant(21);
      const sent = async (ids: number[]) => [
        (await statementsOf(ds, () => ds.manager.delete(Org, ids))).filter((sql) =>
          /^(UPDATE|SELECT)/.test(sql),
        ).length,
        (await statementsOf(ds, () => ds.manager.restore(Org, ids))).filter((sql) =>
          /^(UPDATE|SELECT)/.test(sql),
        ).length,
      ];
      const [deleting, restoring] = await sent([21]);
      expect(await sent(range(20))).to.eql([deleting, restoring]);
      // One for each table, and one for the RESTRICT relation.
      expect(deleting).to.equal(4);
      expect(restoring).to.be.at.most(12);
    });

    it("deletes a row with no dependants in one statement, and checks the parents within a whole insert", async () => {
      await plant(1);
      const inserting = await statementsOf(ds, () =>
        ds.manager.insert(
          Invoice,
          range(100).map((id) => ({ id, taskId: id })),
        ),
      );
      expect(inserting).to.have.length(1);
      expect(await statementsOf(ds, () => ds.manager.delete(Invoice, 1))).to.have.length(1);
    });

    if (!db.isSqlite) {
      // PostgreSQL rightly scans a table of a few pages, so there only the large one counts.
      const rowsRead = async (manager: EntityManager): Promise<number> => {
        const rows = await manager.query(
          db.isMysqlFamily
            ? "SHOW SESSION STATUS LIKE 'Handler_read%'"
            : `SELECT seq_tup_read + idx_tup_fetch AS "Value" FROM pg_stat_xact_user_tables WHERE relname = 'task'`,
        );
        return rows.reduce((sum: number, { Value }: any) => sum + Number(Value), 0);
      };

      const TABLES = ["org", "person", "project", "task", "invoice"];
      const analyze = () => raw(ds, `ANALYZE ${db.isMysqlFamily ? "TABLE" : ""} ${TABLES}`);

      for (const stale of db.isMysqlFamily ? [true, false] : [false])
        it(`reads rows in proportion to the deletion, not to the tables, on ${stale ? "stale" : "fresh"} statistics`, async () => {
          if (stale) {
            for (const table of TABLES) await raw(ds, `ALTER TABLE ${table} STATS_AUTO_RECALC = 0`);
            await analyze();
          }
          await plant(300);
          await fill(ds, "invoice", 10_000, { id: "n", taskId: "n + 1000" });
          if (!stale) await analyze();
          await ds.transaction(async (manager) => {
            const bin = trash(manager);
            let id = "";
            const steps = {
              preview: () => bin.preview(Org, 1),
              delete: async () => ({ id } = await bin.delete(Org, 1)),
              undo: () => bin.undo(id),
              "delete again": () => bin.delete(Org, 1),
              "delete a second parent": () => bin.delete(Person, 1),
              "restore and hand over": () => bin.restore(Org, 1),
              "restore the second parent": () => bin.restore(Person, 1),
            };
            const read: Record<string, number> = {};
            for (const [name, step] of Object.entries(steps)) {
              const before = await rowsRead(manager);
              await step();
              read[name] = (await rowsRead(manager)) - before;
            }
            // The tree has 111 rows. Each table beneath the org has 3,000 or more.
            expect(Math.max(...Object.values(read)), JSON.stringify(read)).to.be.within(100, 2999);
          });
          expect(await countOf(ds, `"task" WHERE "deletedAt" IS NOT NULL`)).to.equal(0);
        });
    }
  });

  it("takes 100,000 roots as a list of ids, in In(), and in a builder", async function () {
    this.timeout(300_000);
    ds = await db.open({ entities });
    // The ids are what meets a limit, so one in twenty has a row. The last does.
    const ids = range(100_000);
    await fill(ds, "org", 5001, { id: "n * 20" });
    await fill(ds, "project", 5001, { id: "n", orgId: "n * 20" });
    const builder = () => ds.createQueryBuilder(Org, "org");
    const ways = [
      [() => ds.manager.delete(Org, ids), () => ds.manager.restore(Org, ids)],
      [() => ds.manager.delete(Org, { id: In(ids) }), () => ds.manager.restore(Org, { id: In(ids) })],
      [
        () => builder().delete().where("id IN (:...ids)", { ids }).execute(),
        () => builder().restore().whereInIds(ids).execute(),
      ],
    ] as const;

    expect((await trash(ds).preview(Org, ids)).counts).to.eql({ Org: 5000, Project: 5000 });
    for (const [remove, restore] of ways) {
      expect((await remove()).affected).to.equal(5000);
      expect(await ds.manager.count(Project)).to.equal(1);
      expect((await restore()).affected).to.equal(5000);
      expect(await countOf(ds, `"project" WHERE "deletedAt" IS NULL`)).to.equal(5001);
    }
    expect(await ds.manager.count(Task)).to.equal(0);
    await expectInvariant(ds);
  });
});
