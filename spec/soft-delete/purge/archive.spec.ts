import { expect } from "chai";
import { DateTime } from "luxon";
import { Column, Entity, JoinTable, ManyToMany, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import {
  createArchiveTables,
  MappingError,
  SoftDelete,
  trash,
  UniqueLive,
  ZonedDateTimeColumn,
} from "../../../lib";
import { describeEachDatabase, raw, statementsOf } from "../../support/databases";
import { emptyTables, refusal, seed, storedRows } from "../../support/rows";
import { deleteDaysAgo, entities, idsIn, now, reset, Team } from "./entities";

const LINKS = "a_link_table_whose_name_leaves_no_room_for_the_usual_suffix_x";

@Entity("label")
class Label {
  @PrimaryColumn("integer") id!: number;
}

@Entity("parcel")
@SoftDelete()
@UniqueLive(["code"])
class Parcel {
  @PrimaryColumn("varchar", { length: 20 }) id!: string;
  @Column("varchar") code!: string;
  @Column("simple-enum", { enum: ["small", "large"] }) size!: string;
  @Column("decimal", { precision: 12, scale: 4 }) price!: string;
  @Column("simple-json") extra!: object;
  @ZonedDateTimeColumn({ storage: "COLUMN", precision: 6 }) sent!: DateTime;
  @ManyToMany(() => Label) @JoinTable({ name: LINKS }) labels!: Label[];
}

describeEachDatabase("the archive", (db) => {
  let ds: DataSource;
  before(async () => {
    ds = await db.open({ entities: [...entities, Parcel, Label], keepsake: { now } });
    await migrate("Parcel");
  });

  async function migrate(entity: Function | string) {
    const runner = ds.createQueryRunner();
    await runner.startTransaction();
    await createArchiveTables(runner, entity);
    await runner.commitTransaction();
    await runner.release();
  }

  const archived = async (table: string, order?: string) =>
    (await storedRows(ds, `${table}_archive`, order)).map(({ keepsake_archived_at, ...row }) => row);

  async function deletedParcel(id: string) {
    const sent = DateTime.fromISO("2024-03-10T02:30:00.123", { zone: "Asia/Kathmandu" });
    await ds.manager.save(Parcel, {
      id,
      code: "née 📦",
      size: "large",
      price: "1.2345",
      extra: { a: [1] },
      sent,
      labels: [{ id: 1 }],
    });
    await trash(ds).delete(Parcel, id);
  }

  describe("of one table", () => {
    beforeEach(async () => {
      await emptyTables(ds);
      await raw(ds, `DELETE FROM "parcel_archive"`);
      await seed(ds, [Label, [{ id: 1 }]]);
    });

    it("keeps every stored value, and a key that is used again", async () => {
      const before = [];
      for (let round = 0; round < 2; round++) {
        await deletedParcel("p");
        before.push(...(await storedRows(ds, "parcel")));
        expect((await trash(ds).purge(Parcel, { archive: true })).counts).to.deep.equal({ Parcel: 1 });
      }
      expect(await archived("parcel")).to.deep.equal(before);
      const [{ keepsake_archived_at: time }] = await storedRows(ds, "parcel_archive");
      expect(new Date(db.isSqlite ? `${time}Z` : time).getTime()).to.be.closeTo(Date.now(), 600_000);
    });

    it("refuses to purge once the table has changed, until the migration has run again", async () => {
      await deletedParcel("a");
      await raw(ds, `ALTER TABLE "parcel" ADD COLUMN "weight" integer DEFAULT 5`);
      db.defer(() => raw(ds, `ALTER TABLE "parcel" DROP COLUMN "weight"`));
      const error = await refusal(MappingError, trash(ds).purge(Parcel, { archive: true }));
      expect(error.message).to.match(/^Parcel\.weight: .*createArchiveTables\(queryRunner, "Parcel"\)/);
      await migrate(Parcel);
      await trash(ds).purge(Parcel, { archive: true });

      await raw(ds, `ALTER TABLE "parcel" DROP COLUMN "weight"`);
      await raw(ds, `ALTER TABLE "parcel" ADD COLUMN "weight" varchar(9) DEFAULT 'heavy'`);
      await deletedParcel("b");
      await refusal(MappingError, trash(ds).purge(Parcel, { archive: true }));
      await migrate(Parcel);
      await trash(ds).purge(Parcel, { archive: true });
      expect(
        (await archived("parcel")).map(({ id, weight, weight_old1 }) => [id, weight_old1, weight]),
      ).to.deep.equal([
        ["a", 5, null],
        ["b", null, "heavy"],
      ]);
    });

    it("is left alone by a second call, and by TypeORM's migrations", async () => {
      expect(
        (await statementsOf(ds, () => migrate(Parcel))).filter((sql) => /^(CREATE|ALTER)/.test(sql)),
      ).to.deep.equal([]);
      const { upQueries } = await ds.driver.createSchemaBuilder().log();
      expect(upQueries.filter(({ query }) => query.includes("_archive"))).to.deep.equal([]);
    });
  });

  it("is needed for every table of the cascade, and then gets their rows and links as they were", async () => {
    await reset(ds);
    await raw(ds, `UPDATE "team" SET "captainId" = 11 WHERE "id" = 1`);
    await deleteDaysAgo(ds, 100, Team, 1);
    const [team] = await storedRows(ds, "team");
    const { problems } = await refusal(MappingError, trash(ds).purge(Team, { archive: true, dryRun: true }));
    expect(problems.map(({ entity }) => entity)).to.include.members(["Team", "Member", "Task", "team_tag"]);

    await raw(ds, `CREATE TABLE "team_archive" ("id" integer)`);
    expect((await refusal(MappingError, trash(ds).purge(Team, { archive: true }))).message).to.include(
      "is not an archive",
    );
    await raw(ds, `DROP TABLE "team_archive"`);

    await migrate(Team);
    await trash(ds).purge(Team, { archive: true });
    expect(await archived("team")).to.deep.equal([team]);
    expect(await idsIn(ds, "member_archive")).to.deep.equal([11, 12]);
    expect(await archived("team_tag", "teamId")).to.deep.equal([{ teamId: 1, tagId: 1 }]);
  });
});
