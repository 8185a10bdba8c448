import { expect } from "chai";
import type { DataSource } from "typeorm";
import { InstantColumn, ZonedDateTimeColumn } from "../../lib";
import { describeEachDatabase, raw } from "../support/databases";
import { entity } from "../time/schema/entity";
import { stored } from "../time/support";
import { keepsake, sharedDatabase } from "./support";
import type { Session } from "./support";

const Visit = entity("visit", {
  at: InstantColumn(),
  next: ZonedDateTimeColumn({ storage: "COLUMN", nullable: true }),
});
const BEFORE = ["2024-06-01 09:00:00", "2024-11-03 01:30:00"];

describeEachDatabase(
  "keepsake shift and keepsake reanchor",
  (db) => {
    let ds: DataSource;
    let run: (line: string, session?: Session) => ReturnType<typeof keepsake>;

    beforeEach(async () => {
      const options = { ...(await sharedDatabase(db)), entities: [Visit] };
      ds = await db.open(options);
      await ds.manager.insert(
        Visit,
        BEFORE.map((at, id) => ({ id, at: `${at}Z` })),
      );
      run = async (line, session) => keepsake(await db.create(options), line, session);
    });

    it("write nothing without consent", async () => {
      const line = "shift visit at --from Asia/Seoul";
      expect((await run(line)).stderr).to.include("Add --yes, or --dry-run");
      expect((await run(`${line} --dry-run`)).stdout).to.equal("Would shift visit.at in 2 rows.\n");
      const declined = await run(line, { answer: "n\n" });
      expect(declined.stderr).to.include("Rewrite visit.at in 2 rows from wall time in Asia/Seoul?");
      expect([declined.code, declined.stdout]).to.deep.equal([1, "Nothing was shifted.\n"]);

      const repeated = await run("shift visit at --from America/New_York --yes --json");
      expect([repeated.code, repeated.json.error.code]).to.deep.equal([2, "INVALID_VALUE"]);
      expect(repeated.stderr).to.include("--overlap earlier");
      expect((await run("shift visit at --yes")).stderr).to.include("--from");
      expect((await run("shift trip at --from UTC --yes")).stderr).to.include(
        "Entities with time columns: visit.",
      );
      expect(await stored(ds, "visit", "at")).to.deep.equal(BEFORE);
    });

    it("stop at Ctrl-C, and go on from there with a progress bar", async () => {
      const line = "shift visit at --from America/New_York --overlap later --batch-size 1";
      const stopped = await run(`${line} --yes --json`, { onInterrupt: (stop) => stop() });
      expect(stopped.code).to.equal(130);
      expect(stopped.json).to.deep.equal({
        entity: "visit",
        property: "at",
        dryRun: false,
        interrupted: true,
        rows: 0,
      });

      const done = await run(line, { answer: "y\n" });
      expect([done.code, done.stdout]).to.deep.equal([0, "Shifted visit.at in 2 rows.\n"]);
      expect(done.stderr).to.include("2/2");
      expect((await run(line, { answer: "" })).stdout).to.equal("Shifted visit.at in 0 rows.\n");
      expect(await stored(ds, "visit", "at")).to.deep.equal(["2024-06-01 13:00:00", "2024-11-03 06:30:00"]);
    });

    it("reanchor the rows that the doctor names", async () => {
      await raw(
        ds,
        `UPDATE "visit" SET "next" = '2099-07-01 14:00:00.000', "next_tz" = -18000, "next_zone" = 'America/Mexico_City' WHERE "id" = 0`,
      );
      const [command] = /reanchor visit next/.exec((await run("doctor")).stdout)!;
      expect((await run(`${command} --yes --json`)).json).to.include({ rows: 1, interrupted: false });
      expect(await stored(ds, "visit", "next")).to.deep.equal(["2099-07-01 15:00:00", null]);
      expect((await run("doctor")).code).to.equal(0);
    });
  },
  ["mysql", "postgres", "sqlite"],
);
