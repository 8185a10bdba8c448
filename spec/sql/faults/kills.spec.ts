import { join } from "node:path";
import { expect } from "chai";
import type { DataSource } from "typeorm";
import { expectInvariant } from "../../soft-delete/cascade/support";
import { sharedDatabase } from "../../cli/support";
import { runNode } from "../../support/child";
import { describeEachDatabase, rejection, statementsOf } from "../../support/databases";
import { killConnections } from "../../support/kill-connections";
import { expectHealthy, listening, marks, OPERATIONS, PINNED, reconnected } from "./support";

describeEachDatabase(
  "a killed connection",
  (db) => {
    let ds: DataSource;
    before(async () => {
      ds = await db.open(PINNED);
    });

    for (const [name, { prepare, run, before, after }] of Object.entries(OPERATIONS)) {
      it(`leaves nothing of a ${name}, whichever statement was next`, async function () {
        this.timeout(180_000);
        await prepare(ds);
        const statements = await statementsOf(ds, () => run(ds.manager));
        expect([statements.at(-1), await marks(ds)]).to.eql(["COMMIT", after]);

        await prepare(ds);
        for (const [position, sql] of statements.entries()) {
          let sent = 0;
          const killer = {
            beforeQuery: async () => void (sent++ === position && (await killConnections(ds))),
          };
          await listening(ds, killer, () => rejection(run(ds.manager)));
          await reconnected(ds);
          expect(await marks(ds), `killed before ${sql}`).to.equal(before);
          await expectHealthy(ds);
        }
        await run(ds.manager);
        expect(await marks(ds)).to.equal(after);
      });
    }

    it("leaves the whole deletion when it comes after the commit", async () => {
      const { prepare, run, after } = OPERATIONS.cascade!;
      await prepare(ds);
      await listening(ds, { afterTransactionCommit: () => killConnections(ds) }, () => run(ds.manager));
      await reconnected(ds);
      expect(await marks(ds)).to.equal(after);
      await expectHealthy(ds);
    });
  },
  ["mysql", "mariadb", "postgres"],
);

describeEachDatabase(
  "a killed process",
  (db) => {
    it("leaves nothing of a cascade or a restore, and no lock", async function () {
      this.timeout(180_000);
      const options = await sharedDatabase(db);
      const ds = await db.open({ ...options, ...PINNED });

      for (const [name, { prepare, run, before, after }] of Object.entries(OPERATIONS)) {
        await prepare(ds);
        const { code, output } = await runNode([
          "--require",
          "tsx/cjs",
          join(__dirname, "dying-process.ts"),
          JSON.stringify(options),
          name,
        ]);
        expect(code, output).to.equal("SIGKILL");
        expect(await marks(ds)).to.equal(before);
        await expectInvariant(ds);
        await run(ds.manager);
        expect(await marks(ds)).to.equal(after);
      }
    });
  },
  ["mysql", "mariadb", "postgres", "sqlite"],
);
