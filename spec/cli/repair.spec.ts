import { expect } from "chai";
import { Column, ManyToOne } from "typeorm";
import { Filter, OnSoftDelete, SoftDelete, withFilters } from "../../lib";
import { describeEachDatabase, raw } from "../support/databases";
import { markedIds, storedRows } from "../support/rows";
import { entity } from "../time/schema/entity";
import { keepsake, sharedDatabase } from "./support";
import type { Session } from "./support";

const tenant = Filter("tenant", { required: true, where: ({ id }: any) => ({ tenant: id }) } as any);
const Team = entity("team", { tenant: Column("int") }, SoftDelete(), tenant);
const team =
  (action: "CASCADE" | "RESTRICT"): PropertyDecorator =>
  (target, property) => {
    ManyToOne(() => Team, { onDelete: action })(target, property);
    OnSoftDelete(action)(target, property);
  };
const entities = [
  Team,
  entity("member", { team: team("CASCADE") }, SoftDelete()),
  entity("invoice", { team: team("RESTRICT") }, SoftDelete()),
];
const Page = entity("page", {}, SoftDelete());
const Translation = entity("translation", { page: ManyToOne(() => Page, { onDelete: "CASCADE" }) });

describeEachDatabase(
  "The commands that mend and remove deleted rows",
  (db) => {
    it("repair counts, asks, and then deletes the live rows under deleted parents", async () => {
      const options = { ...(await sharedDatabase(db)), entities };
      const ds = await db.open(options);
      const run = async (line: string, session?: Session) =>
        keepsake(await db.create(options), line, session);
      await withFilters({ tenant: false }, async () => {
        await ds.manager.insert(
          Team,
          [1, 2].map((id) => ({ id, tenant: id })),
        );
        for (const table of ["member", "invoice"])
          await ds.manager.insert(
            table,
            [1, 2].map((id) => ({ id, team: { id } })),
          );
      });
      await raw(ds, `UPDATE "team" SET "deletedAt" = '2020-01-01 00:00:00.000' WHERE "id" = 1`);

      expect((await run("repair --yes")).stderr).to.include("--lift name");
      expect((await run("repair --lift tenant --dry-run --json")).json).to.deep.equal({
        dryRun: true,
        interrupted: false,
        counts: { member: 1 },
        blockers: [{ entity: "invoice", property: "team", count: 1 }],
      });
      const declined = await run("repair --lift tenant", { answer: "n\n" });
      expect([declined.code, declined.stderr.includes("Delete 1 live row")]).to.deep.equal([1, true]);
      expect((await run("repair --lift tenant --yes", { onInterrupt: (stop) => stop() })).code).to.equal(130);
      expect(await markedIds(ds, "member")).to.deep.equal([]);

      const { code, stdout } = await run("repair --lift tenant", { answer: "y\n" });
      expect(code).to.equal(0);
      expect(stdout).to.match(
        /^Deleted 1 live row.*\n {2}member {2}1\nLeft 1 invoice row: invoice\.team is RESTRICT/,
      );
      expect(await markedIds(ds, "member")).to.deep.equal([1]);
    });

    it("purge names --include-unmarked for rows without a marker, and takes them with it", async () => {
      const options = { ...(await sharedDatabase(db)), entities: [Page, Translation] };
      const ds = await db.open(options);
      await ds.manager.insert(Page, { id: 1 });
      await ds.manager.insert(Translation, { id: 1, page: { id: 1 } });
      await ds.manager.delete(Page, 1);
      expect((await keepsake(await db.create(options), "purge page --yes")).stdout).to.include(
        "--include-unmarked",
      );
      const { json } = await keepsake(await db.create(options), "purge page --yes --include-unmarked --json");
      expect(json.counts).to.deep.equal({ page: 1, translation: 1 });
      expect(await storedRows(ds, "translation")).to.deep.equal([]);
    });
  },
  ["mariadb", "postgres", "sqlite"],
);
