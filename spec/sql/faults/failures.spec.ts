import { expect } from "chai";
import type { DataSource, QueryRunner } from "typeorm";
import { trash } from "../../../lib";
import type { DeletionEvent } from "../../../lib";
import { begin, isDeadlock } from "../../soft-delete/cascade/parallel";
import { Org, Person, Project, reset, Task } from "../../soft-delete/cascade/support";
import { describeEachDatabase, raw, rejection } from "../../support/databases";
import { range } from "../../support/rows";
import { expectHealthy, listening, marks, OPERATIONS, PINNED, withWholePool } from "./support";

const SERVERS = ["mysql", "mariadb", "postgres"] as const;

describeEachDatabase(
  "a failure in the middle",
  (db) => {
    let ds: DataSource;
    before(async () => {
      ds = await db.open(PINNED);
    });
    afterEach(() => expectHealthy(ds));

    for (const [name, { prepare, run, before, after }] of Object.entries(OPERATIONS)) {
      const hook = name === "cascade" ? "afterDeletion" : "afterRestoration";

      /** Once in our transaction, and once in one that the caller goes on to commit with a write of its own. */
      async function expectNothingLeft(isExpected: (error: any) => boolean) {
        expect(await rejection(run(ds.manager))).to.satisfy(isExpected);
        await ds.transaction(async (manager) => {
          await manager.insert(Person, { id: 9 });
          expect(await rejection(run(manager))).to.satisfy(isExpected);
        });
        expect(await marks(ds)).to.equal(before);
        expect(await ds.manager.countBy(Person, { id: 9 })).to.equal(1);
      }

      it(`a lock-wait timeout leaves nothing of a ${name}`, async () => {
        await prepare(ds);
        const rival = await begin(db, ds);
        await rival.query("SELECT id FROM task WHERE id = 2 FOR UPDATE");
        const limit = db.isMysqlFamily
          ? "SET innodb_lock_wait_timeout = 1"
          : "SET LOCAL lock_timeout = '100ms'";
        const impatient = {
          afterTransactionStart: ({ queryRunner }: { queryRunner: QueryRunner }) => queryRunner.query(limit),
        };
        await listening(ds, impatient, () =>
          expectNothingLeft(
            ({ driverError }) => driverError?.errno === 1205 || driverError?.code === "55P03",
          ),
        );
        await rival.commitTransaction();
        await rival.release();
      });

      it(`a subscriber that throws leaves nothing of a ${name}`, async () => {
        await prepare(ds);
        const failure = new Error("No audit log");
        await listening(ds, { [hook]: () => Promise.reject(failure) }, () =>
          expectNothingLeft((error) => error === failure),
        );
      });

      it(`a ${name} that deadlocks each time is tried eight times, and leaves nothing`, async () => {
        await prepare(ds);
        const raise = db.isMysqlFamily
          ? "SIGNAL SQLSTATE '40001' SET MYSQL_ERRNO = 1213"
          : "DO $$ BEGIN RAISE EXCEPTION USING ERRCODE = '40P01'; END $$";
        let attempts = 0;
        const victim = { [hook]: ({ queryRunner }: DeletionEvent) => (attempts++, queryRunner.query(raise)) };
        expect(await listening(ds, victim, () => rejection(run(ds.manager)))).to.satisfy(isDeadlock);
        expect([attempts, await marks(ds)]).to.eql([8, before]);
      });

      it(`a subscriber that throws after the commit leaves the whole ${name}`, async () => {
        await prepare(ds);
        await listening(ds, { afterTransactionCommit: () => Promise.reject(new Error("Late")) }, () =>
          rejection(run(ds.manager)),
        );
        expect(await marks(ds)).to.equal(after);
      });
    }
  },
  [...SERVERS],
);

describeEachDatabase(
  "a small pool",
  (db) => {
    it("of one connection serves every operation, and many at once", async () => {
      const ds = await db.open({ ...PINNED, poolSize: 1 });
      await reset(ds);
      const bin = trash(ds);
      const auditor = {
        afterDeletion: ({ manager }: DeletionEvent) => manager.increment(Org, { id: 2 }, "size", 1),
      };
      await listening(ds, auditor, () =>
        Promise.all([
          ...range(10, 10).map((id) => ds.manager.save(Task, { id, projectId: 3 })),
          ds.manager.upsert(Project, { id: 4, orgId: 2 }, ["id"]),
          ds.manager.update(Task, 3, { personId: 2 }),
          bin.preview(Org, 2),
          bin.delete(Org, 1).then(({ id }) => bin.undo(id)),
          ds.manager.remove(ds.manager.create(Person, { id: 1 })),
        ]),
      );
      expect(await marks(ds)).to.equal("person1 task1");
      expect(await raw(ds, `SELECT "size" FROM "org" WHERE id = 2`)).to.eql([{ size: 2 }]);
      await expectHealthy(ds);
    });

    it("that is exhausted makes a delete wait for its turn", async () => {
      const ds = await db.open(PINNED);
      const { prepare, run, after } = OPERATIONS.cascade!;
      await prepare(ds);
      const { waiting } = await withWholePool(ds, async ([runner]) => {
        const waiting = run(ds.manager);
        expect(await runner!.manager.count(Task)).to.equal(3);
        return { waiting };
      });
      await waiting;
      expect(await marks(ds)).to.equal(after);
      await expectHealthy(ds);
    });

    it("that is exhausted and does not wait fails a delete whole", async () => {
      const refusing = db.isMysqlFamily
        ? { extra: { waitForConnections: false } }
        : { connectTimeoutMS: 1000 };
      const options = await db.emptyDatabase();
      const { prepare, run, before } = OPERATIONS.cascade!;
      await prepare(await db.open({ ...options, ...PINNED }));
      const ds = await db.open({ ...options, ...PINNED, ...refusing, synchronize: false });

      const error = await withWholePool(ds, () => rejection(run(ds.manager)));
      expect(error.message).to.match(/No connections available|timeout exceeded/);
      expect(await marks(ds)).to.equal(before);
      await expectHealthy(ds);
    });
  },
  [...SERVERS],
);
