import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "chai";
import type { DataSource, EntityManager } from "typeorm";
import { ParentDeletedError, RestrictedDeleteError } from "../../../lib";
import { begin } from "../../soft-delete/cascade/parallel";
import { entities, Invoice, Org, Person, Project, reset } from "../../soft-delete/cascade/support";
import { waitUntil } from "../../support/admin";
import { describeEachDatabase, raw, rejection, statementsOf } from "../../support/databases";
import { markedIds, refusal } from "../../support/rows";
import { expectHealthy, listening, marks, minutesAhead, PINNED, withWholePool } from "./support";

describeEachDatabase(
  "a connection that goes back to the pool",
  (db) => {
    let other: DataSource;
    let options: Record<string, unknown>;
    const openOne = (more: object) =>
      db.open({ ...options, ...PINNED, poolSize: 1, synchronize: false, ...more });

    const timeoutOf = (millis: number) =>
      db.isMysqlFamily
        ? { enableQueryTimeout: true, maxQueryExecutionTime: millis }
        : { extra: { query_timeout: millis } };

    before(async () => {
      options = await db.emptyDatabase();
      other = await db.open({ ...options, ...PINNED });
    });

    const deletes: Record<string, (manager: EntityManager) => Promise<unknown>> = {
      "a cascade": (manager) => manager.delete(Org, 1),
      "a delete of one statement": (manager) => manager.delete(Invoice, 1),
      "a cascade whose caller commits all the same": (manager) =>
        manager.transaction((inner) => rejection(inner.delete(Org, 1))),
      "a delete of one statement whose caller commits all the same": (manager) =>
        manager.transaction((inner) => rejection(inner.delete(Invoice, 1))),
    };
    for (const [name, run] of Object.entries(deletes)) {
      it(`carries nothing of ${name} that the driver gave up on`, async () => {
        await reset(other);
        await other.manager.insert(Invoice, { id: 1, taskId: 3 });
        const rival = await begin(db, other);
        await rival.query("SELECT id FROM task WHERE id = 2 FOR UPDATE");
        await rival.query("SELECT id FROM invoice FOR UPDATE");

        const impatient = await openOne(timeoutOf(400));
        await rejection(run(impatient.manager));
        await rival.commitTransaction();
        const nextUser = () => impatient.transaction((manager) => manager.upsert(Person, { id: 9 }, ["id"]));
        await waitUntil("the next user", () => nextUser().then(Boolean, () => false));
        // This waits for whatever is still under way.
        await other.query("SELECT id FROM invoice FOR UPDATE");
        expect([await marks(other), await markedIds(other, "invoice")]).to.eql(["", []]);
      });
    }

    it("carries nothing of a guarded write that the driver gave up on, and still names a deleted parent", async () => {
      await reset(other);
      await other.manager.delete(Org, 2);
      const rival = await begin(db, other);
      await rival.query("SELECT id FROM org WHERE id = 1 FOR UPDATE");
      const ds = await openOne(timeoutOf(400));
      await rejection(ds.manager.insert(Project, { id: 9, orgId: 1 }));
      await rival.commitTransaction();
      await other.query("SELECT id FROM org FOR UPDATE");
      expect(await raw(other, "SELECT id FROM project WHERE id = 9")).to.eql([]);

      const patient = await openOne(timeoutOf(60_000));
      await refusal(ParentDeletedError, patient.manager.insert(Project, { id: 9, orgId: 2 }));
      await refusal(ParentDeletedError, patient.manager.update(Project, 1, { orgId: 2 }));
    });

    it("is not one whose rollback failed, whoever began the transaction", async () => {
      await reset(other);
      const ds = await openOne({});
      const fail = () => Promise.reject(new Error("no"));
      await listening(ds, { afterDeletion: fail, beforeTransactionRollback: fail }, async () => {
        await rejection(ds.manager.delete(Org, 1));
        await rejection(ds.transaction((manager) => manager.insert(Person, { id: 9 }).then(fail)));
      });
      await expectHealthy(ds);
      expect([await marks(ds), await ds.manager.countBy(Person, { id: 9 })]).to.eql(["", 0]);
    });

    it("is pinned again, however its zone was changed", async () => {
      const ds = await openOne({ multipleStatements: true });
      const set = "SET time_zone = '+01:00'";
      if (db.isMysqlFamily) {
        await ds.query(`CREATE PROCEDURE move() ${set}`);
        await ds.query(`CREATE PROCEDURE move_and_fail() BEGIN ${set}; SIGNAL SQLSTATE '45000'; END`);
        await ds.query(`CREATE FUNCTION moved() RETURNS int NO SQL BEGIN ${set}; RETURN 1; END`);
      }
      const changes = db.isMysqlFamily
        ? [
            `/* note */ ${set}`,
            `-- note\n${set}`,
            `SELECT 1; ${set}`,
            `${set}; SELECT absent`,
            "SET @a = 1, @@session.TIME_ZONE = '+01:00'",
            "PREPARE p FROM 'SET time_zone = DEFAULT'; EXECUTE p",
            "CALL move()",
            "CALL move_and_fail()",
            "DO moved()",
            // MySQL says nothing after rows.
            ...(db.name === "mariadb" ? ["SELECT moved()"] : []),
          ]
        : [
            "/* note */ SET TIME ZONE 'UTC'",
            "SELECT 1; SET TIME ZONE 'UTC'",
            "/* note */ RESET ALL",
            "SELECT set_config('Time' || 'Zone', 'UTC', false)",
            "BEGIN; SET TIME ZONE 'UTC'; COMMIT; SELECT absent",
          ];
      for (const sql of changes) {
        await ds.query(sql).catch((error) => expect(sql, error.message).to.match(/absent|fail/));
        expect(await withWholePool(ds, ([runner]) => minutesAhead(runner!)), sql).to.equal(540);
      }
    });

    if (db.isMysqlFamily) {
      it("has a whole deletion, or none, after DDL has ended the caller's transaction", async () => {
        await reset(other);
        await other.manager.insert(Invoice, { id: 1, taskId: 3 });
        await other.transaction(async (manager) => {
          await manager.query("CREATE TABLE added (id int PRIMARY KEY)");
          await refusal(RestrictedDeleteError, manager.delete(Org, 2));
          await manager.delete(Org, 1);
        });
        expect(await marks(other)).to.equal("org1 project1 project2 task1 task2");
        await expectHealthy(other);
      });

      it("is not pinned again after ordinary work", async () => {
        await reset(other);
        const ds = await openOne({});
        const sets = async () =>
          Number((await ds.query("SHOW SESSION STATUS LIKE 'Com_set_option'"))[0].Value);
        const before = await sets();
        const sent = await statementsOf(ds, async () => {
          await ds.manager.save(Project, { id: 9, orgId: 2 });
          await ds.manager.delete(Org, 1);
          await ds.query("SELECT 'time_zone'");
        });
        expect((await sets()) - before).to.equal(sent.filter((sql) => sql.startsWith("SET ")).length);
      });

      it("is pinned again where the server reports no changes", async () => {
        const ds = await openOne({ flags: ["-SESSION_TRACK"] });
        await ds.query("/* note */ SET time_zone = '+01:00'");
        await expectHealthy(ds);
      });
    }
  },
  ["mysql", "mariadb", "postgres"],
);

describeEachDatabase(
  "a SQLite file",
  (db) => {
    const WRITER = `
      const db = new (require("better-sqlite3"))(process.argv[1]);
      db.exec("BEGIN IMMEDIATE; UPDATE org SET size = size + 1");
      console.log("locked");
      setTimeout(() => db.exec("COMMIT"), 200);`;

    for (const enableWAL of [false, true]) {
      it(`is waited for while another process writes to it${enableWAL ? ", with a write-ahead log" : ""}`, async () => {
        const folder = mkdtempSync(join(tmpdir(), "keepsake-"));
        db.defer(async () => rmSync(folder, { recursive: true }));
        const database = join(folder, "shared.db");
        const ds = await db.open({ type: "better-sqlite3", database, enableWAL, entities, timeout: 30_000 });
        await reset(ds);
        for (const write of [
          () => ds.manager.insert(Project, { id: 8, orgId: 1 }),
          () => ds.transaction((manager) => manager.insert(Project, { id: 9, orgId: 1 })),
          () => ds.manager.delete(Org, 1),
          () => ds.transaction((manager) => manager.restore(Org, 1)),
        ]) {
          const writer = spawn(process.execPath, ["-e", WRITER, database], { cwd: __dirname });
          const exited = once(writer, "exit");
          await once(writer.stdout, "data");
          await write();
          await exited;
        }
        expect(await ds.manager.countBy(Project, { orgId: 1 })).to.equal(4);
      });
    }

    it("serves on after it has rolled a transaction back by itself", async () => {
      const ds = await db.open({ entities });
      await reset(ds);
      await raw(
        ds,
        "CREATE TRIGGER stop AFTER UPDATE ON task WHEN NEW.id = 2 BEGIN SELECT RAISE(ROLLBACK, 'no'); END",
      );
      await rejection(ds.manager.delete(Org, 1));
      await ds.transaction((manager) => manager.delete(Org, 2));
      expect([await marks(ds), ds.createQueryRunner().isTransactionActive]).to.eql([
        "org2 project3 task3",
        false,
      ]);
    });
  },
  ["sqlite"],
);
