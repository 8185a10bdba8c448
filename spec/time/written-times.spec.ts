import { expect } from "chai";
import type { DateTime } from "luxon";
import {
  Column,
  DeleteDateColumn,
  Entity,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  VersionColumn,
} from "typeorm";
import type { DataSource } from "typeorm";
import { CreationTimestamp, InstantColumn, SoftDelete, UpdateTimestamp } from "../../lib";
import { describeEachDatabase, statementsOf } from "../support/databases";
import { at } from "./support";

abstract class Stamped {
  @Column("varchar") title: string;
  @CreationTimestamp({ precision: 0 }) createdAt: DateTime;
  @UpdateTimestamp({ zone: "Asia/Seoul" }) updatedAt: DateTime;
}

@Entity("note")
@SoftDelete()
class Note extends Stamped {
  @PrimaryGeneratedColumn() id: number;
}

@Entity("token")
@SoftDelete()
class Token extends Stamped {
  @DeleteDateColumn() deletedAt: Date | null;
  @PrimaryGeneratedColumn("uuid") id: string;
}

@Entity("page")
class Page extends Stamped {
  @PrimaryColumn("integer") id: number;
  @VersionColumn() version: number;
}

// Named like members of what a driver answers where there is no RETURNING.
@Entity("visit")
class Visit extends Stamped {
  @PrimaryGeneratedColumn() id: number;
  @InstantColumn() at: DateTime;
  @InstantColumn() length: DateTime;
  @InstantColumn() info: DateTime;
}

describeEachDatabase("timestamps that the application wrote", (db) => {
  let dataSource: DataSource;
  let clock = at("2024-06-01T10:00:00.789Z");
  const selects = async (work: () => Promise<unknown>) =>
    (await statementsOf(dataSource, work)).filter((sql) => sql.startsWith("SELECT") && sql.includes(" FROM "))
      .length;

  before(async () => {
    const now = () => (clock = clock.plus({ seconds: 1 }));
    dataSource = await db.open({ entities: [Note, Token, Page, Visit], keepsake: { now } });
  });

  for (const entity of [Note, Token]) {
    it(`are on an inserted or saved ${entity.name} as a load gives them, without a SELECT`, async () => {
      const rows = dataSource.getRepository<any>(entity);
      const given: any[] = [{ title: "a" }, { title: "b", createdAt: "2020-01-01T00:00:00.5+09:00" }];
      // There TypeORM gives all rows of an INSERT the last id.
      if (db.name === "sqljs") given.shift();
      const saved = rows.create({ title: "c" });
      let identifiers: object[] = [];
      expect(await selects(async () => ({ identifiers } = await rows.insert(given)))).to.equal(0);
      expect(await selects(() => rows.save(saved))).to.equal(0);
      expect(identifiers).to.deep.equal(given.map(({ id }) => ({ id })));

      const { updatedAt } = saved;
      saved.title = "d";
      // The one with which save looks for changes.
      expect(await selects(() => rows.save(saved))).to.equal(1);
      expect(saved.updatedAt > updatedAt).to.equal(true);
      for (const row of [...given, saved]) {
        const loaded = await rows.findOneByOrFail({ id: row.id });
        for (const key of ["title", "createdAt", "updatedAt", ...(entity === Token ? ["deletedAt"] : [])])
          expect(row[key], key).to.deep.equal(loaded[key]);
      }
    });
  }

  it("leave the other times of a new row as they were given, whatever their names", async () => {
    const time = at("2020-01-01T00:00:00Z");
    const visit = () => ({ title: "a", at: time, length: time, info: time });
    const [inserted, saved] = [visit(), visit()];
    await dataSource.manager.insert(Visit, inserted);
    await dataSource.manager.save(Visit, saved);
    const rows = [inserted, saved, ...(await dataSource.manager.find(Visit))];
    const times = rows.flatMap((row) => [row.at, row.length, row.info].map(Number));
    expect(times).to.eql(Array(12).fill(Number(time)));
  });

  it("are read back with whatever only the database knows", async () => {
    const page = await dataSource.manager.save(Page, { id: 1, title: "a" });
    expect((await dataSource.manager.save(Page, { ...page, title: "b" })).version).to.equal(2);
    const note: any = { title: "e", createdAt: () => "CURRENT_TIMESTAMP" };
    const { generatedMaps } = await dataSource.manager.insert(Note, note);
    expect(Math.abs(generatedMaps[0]!.createdAt.diffNow().as("minutes"))).to.be.below(5);
  });
});
