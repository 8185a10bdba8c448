import { expect } from "chai";
import { Entity, ManyToOne } from "typeorm";
import type { DataSource } from "typeorm";
import { OrphanRemoval, ParentDeletedError, RestrictedDeleteError, SoftDelete, trash } from "../../../lib";
import { describeEachDatabase, raw, statementsOf } from "../../support/databases";
import { markedIds, range, seed, storedRows } from "../../support/rows";
import { begin, blocked, isDeadlock, LEVELS } from "./parallel";
import type { Work } from "./parallel";
import {
  entities,
  expectInvariant,
  fill,
  Invoice,
  Org,
  Person,
  Plain,
  Project,
  reset,
  Soft,
  Task,
} from "./support";

@Entity("crest")
class Crest extends Soft {}

@Entity("club")
class Club extends Soft {
  @ManyToOne(() => Crest) @OrphanRemoval() crest!: Crest;
}

@Entity("legacy")
@SoftDelete({ deletionId: false })
class Legacy extends Plain {}

@Entity("heir")
class Heir extends Soft {
  @ManyToOne(() => Legacy, { onDelete: "CASCADE" }) legacy!: Legacy;
}

describeEachDatabase(
  "two connections",
  (db) => {
    let ds: DataSource;
    before(async () => {
      ds = await db.open({ entities: [...entities, Crest, Club, Legacy, Heir] });
    });
    beforeEach(() => reset(ds));
    afterEach(() => expectInvariant(ds));

    for (const level of [...LEVELS, "ours"] as const) {
      /** Runs `second` while the transaction of `first` is open, and gives its error. It must wait for the commit. */
      const race = async (first: Work, second: Work) => {
        const own = level === "ours" ? undefined : level;
        const one = await begin(db, ds, own);
        const other = level === "ours" ? undefined : await begin(db, ds, own);
        // At REPEATABLE READ, this fixes a snapshot from before `first`.
        await other?.manager.count(Task);
        await first(one.manager);
        const { outcome } = await blocked(db, ds, () => second((other ?? ds).manager));
        await one.commitTransaction();
        const error = await outcome;
        await other?.commitTransaction();
        return error;
      };
      const deleteOrg: Work = (manager) => manager.delete(Org, 1);

      describe(
        level === "ours" ? "in our transaction" : `in the caller's, at ${level ?? "the default level"}`,
        () => {
          const writes: Record<string, [Work, number[]]> = {
            insert: [(manager) => manager.insert(Task, { id: 9, projectId: 1 }), [1, 2, 9]],
            move: [(manager) => manager.save(Project, { id: 3, orgId: 1 }), [1, 2, 3]],
          };
          for (const [name, [write, marked]] of Object.entries(writes)) {
            it(`a delete waits for an open ${name}, and takes its row`, async () => {
              expect(await race(write, deleteOrg)).to.equal(undefined);
              expect(await markedIds(ds, "task")).to.eql(marked);
            });

            it(`a delete makes a waiting ${name} fail`, async () => {
              expect(await race(deleteOrg, write)).to.be.instanceOf(ParentDeletedError);
            });
          }

          it("holds for a parent with no deletion id", async () => {
            await seed(ds, [Legacy, [{ id: 1 }, { id: 2 }]]);
            const insert =
              (id: number): Work =>
              (manager) =>
                manager.insert(Heir, { id, legacy: { id } });
            expect(await race(insert(1), (manager) => manager.delete(Legacy, 1))).to.equal(undefined);
            expect(await markedIds(ds, "heir")).to.eql([1]);
            expect(await race((manager) => manager.delete(Legacy, 2), insert(2))).to.be.instanceOf(
              ParentDeletedError,
            );
          });

          it("sees the delete of a parent that the same transaction updated first", async () => {
            const first: Work = async (manager) => {
              await manager.update(Project, 1, { orgId: 2 });
              await manager.insert(Task, { id: 8, projectId: 1 });
              await manager.delete(Project, 1);
            };
            expect(await race(first, writes.insert![0])).to.be.instanceOf(ParentDeletedError);
          });

          it("is restricted by a row that was committed while it waited", async () => {
            const error = await race((manager) => manager.insert(Invoice, { id: 1, taskId: 1 }), deleteOrg);
            expect(error).to.be.instanceOf(RestrictedDeleteError);
          });

          it("refuses a restore under a parent that was deleted while it waited", async () => {
            await ds.manager.delete(Project, 1);
            expect(await race(deleteOrg, (manager) => manager.restore(Project, 1))).to.be.instanceOf(
              ParentDeletedError,
            );
          });

          it("takes a row that was restored while it waited", async () => {
            await ds.manager.delete(Project, 1);
            expect(await race((manager) => manager.restore(Project, 1), deleteOrg)).to.equal(undefined);
            expect(await markedIds(ds, "task")).to.eql([1, 2]);
          });

          it("brings back a row whose two parents are restored at once", async () => {
            await ds.manager.delete(Project, 1);
            await ds.manager.delete(Person, 1);
            expect(
              await race(
                (manager) => manager.restore(Project, 1),
                (manager) => manager.restore(Person, 1),
              ),
            ).to.equal(undefined);
            expect(await markedIds(ds, "task")).to.eql([]);
          });

          it("marks a target whose last two owners are deleted at once", async () => {
            await seed(ds, [Crest, [{ id: 1 }]], [Club, range(2).map((id) => ({ id, crest: { id: 1 } }))]);
            const remove = (id: number) => (manager: any) => manager.delete(Club, id);
            expect(await race(remove(1), remove(2))).to.equal(undefined);
            expect(await markedIds(ds, "crest")).to.eql([1]);
          });

          it("keeps a target that got another owner while it waited", async () => {
            await seed(ds, [Crest, [{ id: 1 }]], [Club, [{ id: 1, crest: { id: 1 } }]]);
            const error = await race(
              (manager) => manager.insert(Club, { id: 2, crest: { id: 1 } }),
              (manager) => manager.delete(Club, 1),
            );
            expect([error, await markedIds(ds, "crest")]).to.eql([undefined, []]);
          });
        },
      );
    }

    it("leaves the rows of other trees free while a deletion is open", async () => {
      // MariaDB would scan a table of three rows.
      await fill(ds, "project", 200, { id: "n + 100", orgId: "2" });
      await fill(ds, "task", 200, { id: "n + 100", projectId: "n + 100" });
      await raw(ds, `ANALYZE ${db.isMysqlFamily ? "TABLE" : ""} "task"`);
      const open = await begin(db, ds, "READ COMMITTED");
      await open.manager.delete(Org, 1);
      await ds.manager.insert(Task, { id: 9, projectId: 3 });
      await ds.manager.delete(Org, 2);
      expect(await markedIds(ds, "task")).to.have.length(202);
    });

    if (db.name === "postgres") {
      it("lets two transactions each insert a child and then update its parent", async () => {
        const both = [await begin(db, ds), await begin(db, ds)];
        for (const [index, { manager }] of both.entries())
          await manager.insert(Project, { id: 8 + index, orgId: 1 });
        await Promise.all(
          both.map((runner) =>
            runner.manager.increment(Org, { id: 1 }, "size", 1).then(() => runner.commitTransaction()),
          ),
        );
        expect((await storedRows(ds, "org"))[0].size).to.equal(2);
      });
    }

    /** The rival holds a task, and asks for the org once the delete holds that and waits for the task. */
    async function deadlock(remove: () => Promise<unknown>) {
      const rival = await begin(db, ds);
      // InnoDB ends the transaction that has changed less, and PostgreSQL the one whose check comes first.
      await rival.manager.insert(
        Person,
        range(200, 10).map((id) => ({ id })),
      );
      if (db.name === "postgres") await rival.query("SET LOCAL deadlock_timeout = '1min'");
      await rival.manager.update(Task, 2, { personId: 2 });
      const { outcome } = await blocked(db, ds, remove);
      await rival.manager.update(Org, 1, { size: 1 });
      await rival.commitTransaction();
      return outcome;
    }

    it("tries again after a deadlock in our transaction", async () => {
      const statements = await statementsOf(ds, async () =>
        expect(await deadlock(() => ds.manager.delete(Org, 1))).to.equal(undefined),
      );
      expect(statements.filter((sql) => sql === "ROLLBACK")).to.have.length(1);
      expect(await markedIds(ds, "task")).to.eql([1, 2]);
    });

    it("surfaces a deadlock in the caller's transaction, and leaves no mark", async () => {
      const caller = await begin(db, ds);
      expect(await deadlock(() => caller.manager.delete(Org, 1))).to.satisfy(isDeadlock);
      await caller.commitTransaction();
      expect([await markedIds(ds, "org"), await markedIds(ds, "project")]).to.eql([[], []]);
    });
  },
  ["mysql", "mariadb", "postgres"],
);

describeEachDatabase("parallel calls on one connection", (db) => {
  let ds: DataSource;
  before(async () => {
    ds = await db.open({ entities });
  });
  beforeEach(async () => {
    await reset(ds);
    await seed(ds, [Invoice, [{ id: 1, taskId: 2 }]]);
  });

  const mixed: Work = async (manager) => {
    const results = await Promise.allSettled([
      manager.delete(Org, 1),
      manager.delete(Org, 2),
      manager.insert(Person, { id: 3 }),
      trash(manager).delete(Project, 2),
      manager.save(Task, { id: 9, projectId: 1 }),
      manager.remove(manager.create(Person, { id: 1 })),
    ]);
    expect(results.map((result) => result.status === "rejected" && result.reason.name)).to.eql([
      "RestrictedDeleteError",
      false,
      false,
      "RestrictedDeleteError",
      false,
      false,
    ]);
  };
  const ways: Record<string, () => Promise<unknown>> = {
    "the DataSource": () => mixed(ds.manager),
    "one transaction": () => ds.transaction(mixed),
  };
  for (const [way, run] of Object.entries(ways)) {
    it(`a refused delete takes nothing back from the other callers of ${way}`, async () => {
      await run();
      expect([await markedIds(ds, "org"), await markedIds(ds, "task")]).to.eql([[2], [1, 3]]);
      expect([await ds.manager.count(Person), await ds.manager.count(Task)]).to.eql([2, 2]);
      await expectInvariant(ds);
    });
  }
});
