import { expect } from "chai";
import { Column, Entity, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { describeEachDatabase, raw, statementsOf } from "../../support/databases";
import { at, emptyTables, itInEachZone, stored, updatesOf } from "../../time/support";

@Entity("plain")
class Plain {
  @PrimaryColumn("integer") id: number;
  @Column({ type: Date, nullable: true }) at: Date;
  @Column("date", { nullable: true }) day: string;
}

const noon = new Date("2024-07-01T12:00:00Z");
const WALLS = {
  UTC: "12:00:00",
  "-03:30": "08:30:00",
  "America/New_York": "08:00:00",
  "Asia/Seoul": "21:00:00",
};

for (const [timeZone, time] of Object.entries(WALLS)) {
  describeEachDatabase(`plain Date columns, pinned to ${timeZone}`, (db) => {
    let dataSource: DataSource;
    const plains = () => dataSource.getRepository(Plain);
    // SQLite has no session, and TypeORM writes UTC there.
    const wall = `2024-07-01 ${db.isSqlite ? WALLS.UTC : time}`;

    before(async () => {
      dataSource = await db.open({ entities: [Plain], cache: true, keepsake: { timeZone } });
    });
    beforeEach(() => emptyTables(dataSource, "plain"));

    itInEachZone("are stored, read and matched in the pinned zone", async () => {
      const given: any[] = [noon, noon.toISOString(), wall, at(noon.toISOString(), "Asia/Tokyo")];
      await plains().insert(given.map((value, id) => ({ id, at: value })));
      expect(await stored(dataSource, "plain", "at")).to.deep.equal(given.map(() => wall));
      const loaded = await plains().findBy({ at: noon });
      expect(loaded.map((row) => row.at)).to.deep.equal(given.map(() => noon));
      expect(await updatesOf(dataSource, () => plains().save(loaded))).to.deep.equal([]);
      for (const t of [noon, given[3]]) {
        expect(await plains().countBy({ at: t })).to.equal(4);
        expect(
          await plains()
            .createQueryBuilder("p")
            .where("p.at IN (:...ts)", { ts: [t] })
            .getCount(),
        ).to.equal(4);
      }
      if (db.isSqlite) return;
      const rows = await raw(dataSource, `SELECT "at" FROM "plain" WHERE "at" = ? AND "id" = 0`, [noon]);
      expect(rows).to.deep.equal([{ at: noon }]);
    });

    itInEachZone("a plain date keeps its day, through the cache too", async () => {
      await plains().insert([
        { id: 1, day: "2000-01-01", at: noon },
        { id: 2, day: noon as any, at: noon },
      ]);
      expect(await stored(dataSource, "plain", "day")).to.deep.equal(["2000-01-01", "2024-07-01"]);
      await dataSource.queryResultCache!.clear();
      for (const cache of [false, 60_000, 60_000]) {
        expect(await plains().find({ order: { id: "ASC" }, cache })).to.deep.equal([
          { id: 1, day: "2000-01-01", at: noon },
          { id: 2, day: "2024-07-01", at: noon },
        ]);
      }
    });
  });
}

describeEachDatabase("plain Date columns", (db) => {
  it("send the same SQL as on stock TypeORM", async () => {
    const statements = async (keepsake: false | object) => {
      const dataSource = await db.open({ entities: [Plain], keepsake });
      const plains = dataSource.getRepository(Plain);
      return statementsOf(dataSource, async () => {
        await plains.save({ id: 1, at: noon, day: "2000-01-01" });
        await plains.save({ id: 1, at: new Date(0) });
        await plains.upsert({ id: 1, at: noon }, ["id"]);
        await plains.createQueryBuilder("p").where("p.at = :noon OR :noon < p.at", { noon }).getMany();
        await plains.delete({ at: noon });
      });
    };
    expect(await statements({ timeZone: "Asia/Seoul" })).to.deep.equal(await statements(false));
  });
});
