import { expect } from "chai";
import type { DateTime, Duration } from "luxon";
import { Column, Entity, MoreThan, PrimaryColumn, ViewColumn, ViewEntity, VirtualColumn } from "typeorm";
import type { DataSource } from "typeorm";
import {
  columnValue,
  DurationColumn,
  InstantColumn,
  isoText,
  LocalDateColumn,
  propertyValue,
  ZonedDateTimeColumn,
} from "../../lib";
import { describeEachDatabase, raw, warningsOf } from "../support/databases";
import { at, expectRefusal } from "./support";

@Entity("visit")
class Visit {
  @PrimaryColumn("integer") id: number;
  @InstantColumn({ precision: 6, nullable: true }) at: DateTime;
  @InstantColumn({ zone: "America/Lima", nullable: true }) lima: DateTime;
  @InstantColumn({ epoch: "milliseconds", nullable: true }) millis: DateTime;
  @ZonedDateTimeColumn({ storage: "COLUMN", nullable: true }) zoned: DateTime;
  @LocalDateColumn({ nullable: true }) day: string;
  @DurationColumn({ nullable: true }) stay: Duration;
  @Column({ type: Date, nullable: true }) plain: Date;
  @VirtualColumn({ type: Date, query: (v) => `SELECT MAX(lima) FROM visit WHERE id <= ${v}.id` })
  latest: Date;
}

@ViewEntity("latest_visit", {
  expression: (source) =>
    source.createQueryBuilder(Visit, "v").select("MAX(v.at)", "at").addSelect("MAX(v.lima)", "lima"),
})
class LatestVisit {
  @ViewColumn() at: Date;
  @ViewColumn() lima: Date;
}

@ViewEntity("foreign_view", { synchronize: false })
class ForeignView {
  @ViewColumn() seen: Date;
  @InstantColumn() mapped: DateTime;
}

@ViewEntity("due", { expression: "SELECT id FROM visit WHERE lima < CURRENT_TIMESTAMP" })
class Due {
  @ViewColumn() id: number;
}

const time = at("2024-06-01T10:00:00Z");
const text = "2024-06-01T10:00:00.000123Z";

describeEachDatabase("times in raw results", (db) => {
  let dataSource: DataSource;
  const builder = () => dataSource.createQueryBuilder(Visit, "v");

  before(async () => {
    const entities = [Visit, LatestVisit, ForeignView, Due];
    dataSource = await db.open({ entities, cache: true, keepsake: { timeZone: "+09:00" } });
    const values: any = { at: text, lima: time, millis: time, zoned: time, plain: time, day: "2024-06-01" };
    await dataSource.manager.insert(Visit, [{ id: 1, ...values, stay: "PT1.123456789S" }, { id: 2 }]);
  });

  it("gives a property's value for what query() returns", async () => {
    const [row, empty] = await raw(dataSource, `SELECT * FROM "visit" ORDER BY "id"`);
    const loaded = await dataSource.manager.findOneByOrFail(Visit, { id: 1 });
    for (const property of ["at", "lima", "millis", "zoned", "day", "stay", "plain"] as const) {
      const value = propertyValue(dataSource, Visit, property, row![property]);
      expect(value, property).to.deep.equal(loaded[property]);
      expect(columnValue(dataSource, Visit, property, value)).to.deep.equal(
        columnValue(dataSource, Visit, property, loaded[property]),
      );
      expect(propertyValue(dataSource, Visit, property, empty![property])).to.equal(null);
    }
    expect(isoText(propertyValue(dataSource, Visit, "at", row!.at))).to.equal(text);
    expect(columnValue(dataSource, Visit, "stay", loaded.stay)).to.equal("1123456789");
    await expectRefusal(
      () => propertyValue(dataSource, Visit, "no.such", 1),
      /Visit.no.such: it is not a column/,
    );
  });

  it("keeps a zone's name when its rules no longer give the stored offset", async () => {
    const visits = dataSource.getRepository(Visit);
    await raw(dataSource, `INSERT INTO "visit" ("id") VALUES (3)`);
    await visits.update(3, { zoned: time.setZone("Europe/Paris") });
    await raw(dataSource, `UPDATE "visit" SET "zoned_tz" = 3600 WHERE "id" = 3`);
    const parts = () => raw(dataSource, `SELECT "zoned_tz", "zoned_zone" FROM "visit" WHERE "id" = 3`);
    const loaded = await visits.findOneByOrFail({ id: 3 });
    await visits.update(3, { zoned: loaded.zoned });
    expect(await parts()).to.deep.equal([{ zoned_tz: 3600, zoned_zone: "Europe/Paris" }]);
    await visits.save({ id: 3, zoned: loaded.zoned.plus({ hours: 1 }) });
    expect(await parts()).to.deep.equal([{ zoned_tz: 3600, zoned_zone: "Europe/Paris" }]);
    expect((await visits.findOneByOrFail({ id: 3 })).zoned.toISO()).to.equal("2024-06-01T12:00:00.000+01:00");
    await visits.save({ id: 3, zoned: loaded.zoned.setZone("UTC+2") });
    expect(await parts()).to.deep.equal([{ zoned_tz: 7200, zoned_zone: null }]);
    await visits.delete(3);
  });

  it("reads a virtual column as its instant, and compares it so", async () => {
    const visits = await dataSource.manager.findBy(Visit, { latest: MoreThan(time.minus(1).toJSDate()) });
    expect(visits.map(({ latest }) => latest)).to.deep.equal([time.toJSDate(), time.toJSDate()]);
    expect(await dataSource.manager.countBy(Visit, { latest: MoreThan(time.toJSDate()) })).to.equal(0);
  });

  it("warns of a view whose times it cannot put right", () => {
    const warnings = warningsOf(dataSource);
    expect(warnings.map((warning) => warning.split(":")[0]).sort()).to.deep.equal([
      "Due",
      "ForeignView.seen",
    ]);
    expect(warnings.join()).to.include("@InstantColumn");
  });

  if (db.isSqlite) return;

  it("gives the Date of the instant, for a column and for what is made of it", async () => {
    const date = time.toJSDate();
    const latest = () =>
      builder().select("MAX(v.at)", "latest").addSelect("MIN(COALESCE(v.lima, v.plain))", "first");
    expect(await latest().getRawOne()).to.deep.equal({ latest: date, first: date });
    expect(await latest().execute()).to.deep.equal([{ latest: date, first: date }]);
    expect(Object.values(await builder().select("MAX(v.lima)").getRawOne())).to.deep.equal([date]);
    for (const round of ["miss", "hit"]) {
      expect(await latest().cache(60_000).getRawOne(), round).to.deep.equal({ latest: date, first: date });
    }
    const row = await builder().where({ id: 1 }).getRawOne();
    expect([row.v_at, row.v_lima, row.v_plain]).to.deep.equal([date, date, date]);
    expect(isoText(propertyValue(dataSource, Visit, "at", row.v_at))).to.equal(text);

    const outer = dataSource.createQueryBuilder().select("*");
    outer.from((inner) => inner.select("MAX(v.lima)", "t").from(Visit, "v"), "s");
    expect(await outer.getRawOne()).to.deep.equal({ t: date });
  });

  it("gives the Date of the instant in a stream", async () => {
    const runner = dataSource.createQueryRunner();
    try {
      const rows = await (
        await builder().setQueryRunner(runner).select("v.lima", "t").where({ id: 1 }).stream()
      ).toArray();
      expect(rows).to.deep.equal([{ t: time.toJSDate() }]);
    } finally {
      await runner.release();
    }
  });

  it("reads a view's column as its instant, and compares it so", async () => {
    const date = time.toJSDate();
    const [view] = await dataSource.manager.findBy(LatestVisit, { lima: date });
    expect({ ...view }).to.deep.equal({ at: date, lima: date });
  });
});
