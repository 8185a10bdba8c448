import { expect } from "chai";
import fc from "fast-check";
import { DateTime, IANAZone } from "luxon";
import { Column, Entity, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { InstantColumn, LocalDateColumn, startOf, ZonedDateTimeColumn } from "../../lib";
import { transitionsOf } from "../../lib/time/clock/transitions";
import { describeEachDatabase } from "../support/databases";
import { emptyTables } from "../support/rows";
import { at, expectRefusal, runs } from "./support";

@Entity("sale")
class Sale {
  @PrimaryColumn("integer") id: number;
  @InstantColumn({ precision: 6, nullable: true }) at: DateTime;
  @ZonedDateTimeColumn({ storage: "COLUMN", nullable: true }) zoned: DateTime;
  @InstantColumn({ zone: "America/Santiago", overlap: "allow", nullable: true }) santiago: DateTime;
  @InstantColumn({ epoch: "milliseconds", nullable: true }) millis: DateTime;
  @InstantColumn({ type: "timestamp", nullable: true }) stamp: DateTime;
  @Column({ type: Date, nullable: true }) plain: Date;
  @LocalDateColumn({ nullable: true }) day: string;
}

const UNITS = ["hour", "day", "week", "month", "year"] as const;
type Unit = (typeof UNITS)[number];

/** On a clock with no changes, where every start exists. */
function expected(time: DateTime, unit: Unit) {
  const start = time.setZone("utc", { keepLocalTime: true }).startOf(unit);
  return start.toFormat(unit === "hour" ? "yyyy-MM-dd'T'HH:mm" : "yyyy-MM-dd");
}

const ODD_ZONES = [
  "America/New_York",
  "Australia/Lord_Howe",
  "Africa/Casablanca",
  "Pacific/Apia",
  "America/Nuuk",
];

describeEachDatabase("startOf", (db) => {
  let dataSource: DataSource;
  const builder = () => dataSource.createQueryBuilder(Sale, "s");
  const seed = async (rows: object[]) => {
    await emptyTables(dataSource);
    await dataSource.manager.insert(
      Sale,
      rows.map((row, id) => ({ id, ...row })),
    );
  };
  const starts = async (property: string, unit: Unit, zone?: string) => {
    const query = builder().orderBy("s.id");
    return (await query.select(startOf(query, `s.${property}`, unit, zone), "start").getRawMany()).map(
      ({ start }) => start,
    );
  };

  before(async () => {
    dataSource = await db.open({ entities: [Sale], keepsake: { timeZone: "+09:00" } });
  });

  it("agrees with Luxon in any zone and year, at and between the changes of the clocks", async () => {
    const zones = fc.oneof(
      fc.constantFrom(...ODD_ZONES),
      fc.constantFrom(...Intl.supportedValuesOf("timeZone")),
    );
    const years = fc.oneof(fc.integer({ min: 1880, max: 2110 }), fc.integer({ min: 1001, max: 9990 }));
    const input = fc.tuple(
      zones,
      fc.array(fc.tuple(years, fc.nat(365 * 86_400)), { minLength: 20, maxLength: 20 }),
      years,
    );
    const property = fc.asyncProperty(input, async ([name, moments, year]) => {
      const zone = IANAZone.create(name);
      const changes = transitionsOf(zone).map(({ at }) => at * 1000);
      // Those of one year are found with Luxon alone, since it may lie beyond the ones that are listed.
      for (let day = Date.UTC(year, 0); day < Date.UTC(year + 1, 0); day += 86_400_000) {
        if (zone.offset(day) !== zone.offset(day + 86_400_000)) {
          for (let half = 0; half <= 48; half++) changes.push(day + half * 1_800_000);
        }
      }
      const millis = [
        ...changes.flatMap((at) => [at - 1, at]),
        ...moments.map(([y, s]) => Date.UTC(y, 0) + s * 1000),
      ];
      const times = millis.map((each) => DateTime.fromMillis(each, { zone }));
      await seed(times.map((time) => ({ at: time, zoned: time, santiago: time, millis: time })));

      for (const unit of UNITS) {
        const wanted = times.map((time) => expected(time, unit));
        expect(await starts("at", unit, name), unit).to.deep.equal(wanted);
        if (unit !== "hour") continue;
        expect(await starts("millis", unit, name)).to.deep.equal(wanted);
        expect(await starts("zoned", unit)).to.deep.equal(wanted);
        const loaded = await dataSource.manager.find(Sale, {
          select: { id: true, santiago: true },
          order: { id: "ASC" },
        });
        expect(await starts("santiago", unit, name)).to.deep.equal(
          loaded.map(({ santiago }) => expected(santiago.setZone(zone), unit)),
        );
      }
    });
    await fc.assert(property, { ...runs(4), endOnFailure: true });
  }).timeout(0);

  it("goes by the pinned zone, or by each row's own offset, unless it is given a zone", async () => {
    const time = at("2024-03-10T15:59:59.999Z", "America/Lima");
    const late = "2024-03-10T14:59:59.999999Z";
    await seed([
      { at: time, zoned: time, santiago: time, millis: time, stamp: time, plain: time.startOf("second") },
      { at: late },
    ]);
    for (const property of ["santiago", "millis", "stamp", "plain"]) {
      expect(await starts(property, "hour"), property).to.deep.equal(["2024-03-11T00:00", null]);
      expect(await starts(property, "hour", "-03:30"), property).to.deep.equal(["2024-03-10T12:00", null]);
    }
    expect(await starts("at", "day")).to.deep.equal(["2024-03-11", "2024-03-10"]);
    expect(await starts("zoned", "hour")).to.deep.equal(["2024-03-10T10:00", null]);
    expect(await starts("zoned", "week", "Asia/Tokyo")).to.deep.equal(["2024-03-11", null]);
  });

  it("serves to group, order and compare", async () => {
    const times = ["2024-03-31T21:59Z", "2024-03-31T22:00Z", "2024-04-30T12:00Z", "2023-01-01T12:00Z"];
    await seed(times.map((text) => ({ at: text, day: text.slice(0, 10) })));
    const query = builder();
    const month = startOf(query, "s.at", "month", "Europe/Paris");
    query
      .select(month, "month")
      .addSelect("COUNT(*)", "count")
      .where(`${month} >= :from`, { from: "2024-01-01" });
    const rows = await query.groupBy(month).orderBy(month, "DESC").getRawMany();
    expect(rows.map(({ month, count }) => `${month} ${count}`)).to.deep.equal([
      "2024-04-01 2",
      "2024-03-01 1",
    ]);
    expect(await starts("day", "week")).to.deep.equal([
      "2024-03-25",
      "2024-03-25",
      "2024-04-29",
      "2022-12-26",
    ]);
  });

  it("refuses what it cannot tell the meaning of", async () => {
    await expectRefusal(() => startOf(builder(), "x.at", "day"), /"x.at" names no column/);
    await expectRefusal(() => startOf(builder(), "s.id", "day"), /Sale.id: it holds no date/);
    await expectRefusal(() => startOf(builder(), "s.at", "day'); --" as Unit), /not a unit/);
    await expectRefusal(() => startOf(builder(), "s.at", "day", "CST"), /abbreviation/);
    await expectRefusal(() => startOf(builder(), "s.day", "day", "UTC"), /in no zone/);
  });
});
