import { expect } from "chai";
import { DateTime, Duration, FixedOffsetZone, IANAZone } from "luxon";
import type { Zone } from "luxon";
import { Between, Column, Entity, In, MoreThan, Not, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import {
  DurationColumn,
  LocalDateColumn,
  LocalDateTimeColumn,
  LocalTimeColumn,
  OffsetTimeColumn,
  PeriodColumn,
  ZoneColumn,
  durationTransformer,
  instantTransformer,
  periodTransformer,
  zoneTransformer,
} from "../../lib";
import { describeEachDatabase } from "../support/databases";
import { expectNoDrift } from "../support/rows";
import { at, emptyTables, expectRefusal, iso, itInEachZone, stored, updatesOf } from "./support";

const nullable = true;

@Entity("thing")
class Thing {
  @PrimaryColumn("integer") id: number;
  @LocalDateColumn({ default: "2001-02-03" }) day: string;
  @LocalDateTimeColumn({ default: "2001-02-03T04:05" }) local: string;
  @LocalTimeColumn({ default: "04:05:06.7" }) time: string;
  @OffsetTimeColumn({ storage: "COLUMN", default: "12:00+01:00" }) opens: string;
  @OffsetTimeColumn({ storage: "AUTO", default: "12:00+01:00" }) closes: string;
  @DurationColumn({ default: Duration.fromObject({ minutes: 1 }) }) length: Duration;
  @PeriodColumn({ default: "P1M" }) period: Duration;
  @ZoneColumn({ default: "europe/paris" }) zone: Zone;
}

@Entity("kept")
class Kept {
  @PrimaryColumn("integer") id: number;
  @Column({ type: Date, nullable, transformer: instantTransformer }) at: DateTime;
  @Column({ type: "decimal", precision: 21, scale: 0, transformer: durationTransformer }) length: Duration;
  @Column({ type: "varchar", transformer: periodTransformer }) period: Duration;
  @Column({ type: "varchar", transformer: zoneTransformer }) zone: Zone;
}

for (const timeZone of ["+08:00", "America/New_York"]) {
  describeEachDatabase(`local values, durations and zones, pinned to ${timeZone}`, (db) => {
    let dataSource: DataSource;
    const things = () => dataSource.getRepository(Thing);
    /** Checks that the value is stored as `text`, is found, and is not saved again. Returns it as loaded. */
    const roundTrip = async <Name extends keyof Thing>(name: Name, value: unknown, text?: string) => {
      await things().save({ id: 1, [name]: value });
      if (text) expect(await stored(dataSource, "thing", name)).to.deep.equal([text]);
      const thing = await things().findOneByOrFail({ [name]: value });
      expect(await updatesOf(dataSource, () => things().save(thing))).to.deep.equal([]);
      const builder = things().createQueryBuilder("t").where(`t.${name} = :value`, { value: thing[name] });
      expect(await builder.getCount()).to.equal(1);
      return thing[name];
    };

    before(async () => {
      dataSource = await db.open({ entities: [Thing, Kept], keepsake: { timeZone } });
    });
    beforeEach(() => emptyTables(dataSource, "thing", "kept"));

    itInEachZone("the first and last local times are unchanged", async () => {
      for (const text of ["9999-12-31T23:59:59", "0001-01-01T00:00:00"]) {
        expect(await roundTrip("local", text, text.replace("T", " "))).to.equal(text);
        expect(await roundTrip("day", text.slice(0, 10), text.slice(0, 10))).to.equal(text.slice(0, 10));
      }
    });

    itInEachZone("a local time that New York skips, and a date, are unchanged", async () => {
      expect(await roundTrip("local", "2024-03-10T02:30:00", "2024-03-10 02:30:00")).to.equal(
        "2024-03-10T02:30:00",
      );
      expect(await roundTrip("day", "2000-01-01", "2000-01-01")).to.equal("2000-01-01");
      expect(await roundTrip("time", " 23:59:59.9999 ", "23:59:59.999")).to.equal("23:59:59.999");
      expect(await roundTrip("time", "7:05", "07:05:00")).to.equal("07:05:00");
    });

    it("keeps the offset of a time of day, across midnight too", async () => {
      expect(await roundTrip("opens", "12:00:00+05:45", "06:15:00")).to.equal("12:00:00+05:45");
      expect(await stored(dataSource, "thing", "opens_tz")).to.deep.equal(["20700"]);
      for (const text of ["01:00:00.500+09:00", "23:00:00-08:00", "00:00:00Z"]) {
        expect([await roundTrip("opens", text), await roundTrip("closes", text)]).to.deep.equal([text, text]);
      }
    });

    it("orders times of day by the moment that they name", async () => {
      await things().insert(["12:00+09:00", "05:00Z", "01:00-05:00"].map((closes, id) => ({ id, closes })));
      const found = await things().find({
        where: { closes: MoreThan("04:00+01") },
        order: { closes: "DESC" },
      });
      expect(found.map(({ id }) => id)).to.deep.equal([2, 1]);
    });

    itInEachZone("periods keep their units, and durations are exact", async () => {
      const period = Duration.fromISO("P1Y2M3D");
      expect((await roundTrip("period", period, "P1Y2M3D")).equals(period)).to.equal(true);
      const hours = Duration.fromObject({ hours: 3 });
      expect((await roundTrip("length", hours, "10800000000000")).equals(hours)).to.equal(true);
      const long = Duration.fromObject({ days: 400, milliseconds: 1 });
      expect((await roundTrip("length", long, "34560000001000000")).toMillis()).to.equal(long.toMillis());
      expect((await roundTrip("length", "-PT1.5S", "-1500000000")).toMillis()).to.equal(-1500);
      expect((await roundTrip("length", Duration.fromMillis(0.000001), "1")).toMillis()).to.equal(0.000001);
      expect((await roundTrip("length", Duration.fromMillis(0), "0")).toMillis()).to.equal(0);
      expect(await things().countBy({ length: Between("-PT1S", "PT10H") as any })).to.equal(1);
    });

    it("stores a zone by its name", async () => {
      const kolkata = IANAZone.create("Asia/Kolkata");
      expect((await roundTrip("zone", kolkata, "Asia/Kolkata")).equals(kolkata)).to.equal(true);
      expect((await roundTrip("zone", FixedOffsetZone.instance(345), "UTC+5:45")).offset(0)).to.equal(345);
      expect((await roundTrip("zone", " america/new_york ", "America/New_York")).type).to.equal("iana");
    });

    it("refuses what would be lost or guessed", async () => {
      const refused: [keyof Thing, unknown, RegExp][] = [
        ["day", "01/02/2024", /ambiguous/],
        ["day", "2023-02-29", /does not exist/],
        ["day", new Date(), /toISODate/],
        ["day", "2024-01-01T10:00", /Write it like "2024-01-31"/],
        ["local", "2024-01-01T10:00Z", /would be lost/],
        ["time", "24:00", /does not exist/],
        ["time", "10:00 PM", /not in the ISO/],
        ["opens", "10:00", /no offset/],
        ["length", Duration.fromObject({ months: 1 }), /PeriodColumn/],
        ["length", Duration.fromObject({ days: 2e7 }), /more than the column/],
        ["length", Duration.invalid("bad"), /invalid/],
        ["length", 1000, /not a duration/],
        ["period", "P", /not a duration/],
        ["zone", "CST", /ambiguous/],
        ["zone", IANAZone.create("Mars/Olympus"), /not a known/],
      ];
      for (const [name, value, cause] of refused) {
        await expectRefusal(
          things().insert({ id: 1, [name]: value }),
          new RegExp(`^Thing\\.${name}: .*${cause.source}`),
        );
      }
      const where = (sql: string, value: unknown) =>
        things().createQueryBuilder("t").where(sql, { value }).getMany();
      await expectRefusal(() => where("t.day = :value", DateTime.utc()), /^Thing\.day/);
      await expectRefusal(() => where("t.length + 1 > :value", Duration.fromMillis(1)), /columnValue/);
    });

    it("reads each default back once, and leaves nothing for a second migration", async () => {
      const { length, period, zone, ...texts } = await things().save(things().create({ id: 1 }));
      expect([length.toISO(), period.toISO(), zone.name]).to.deep.equal(["PT1M", "P1M", "Europe/Paris"]);
      expect(texts).to.deep.equal({
        id: 1,
        day: "2001-02-03",
        local: "2001-02-03T04:05:00",
        time: "04:05:06.700",
        opens: "12:00:00+01:00",
        closes: "12:00:00+01:00",
      });
      await expectNoDrift(dataSource);
    });

    itInEachZone("converts plain columns through the exported transformers", async () => {
      const kept = dataSource.getRepository(Kept);
      const values = {
        at: at("2024-06-01T12:00", "Asia/Tokyo"),
        length: Duration.fromObject({ hours: 3 }),
        period: Duration.fromISO("P1Y"),
        zone: IANAZone.create("Asia/Tokyo"),
      };
      await kept.save({ id: 1, ...values });
      const where = { ...values, length: In([values.length]), period: Not(In([Duration.fromISO("P2Y")])) };
      await kept.findOneByOrFail(where as any);
      const row = await kept.findOneByOrFail(where as any);
      expect([iso(row.at), row.length.toISO(), row.period.toISO(), row.zone.name]).to.deep.equal([
        "2024-06-01T03:00:00Z",
        "PT3H",
        "P1Y",
        "Asia/Tokyo",
      ]);
      // TypeORM 0.3 takes any transformed Date for a change.
      const unchanged = process.env.TYPEORM?.startsWith("0.3") ? { ...row, at: undefined } : row;
      expect(await updatesOf(dataSource, () => kept.save(unchanged))).to.deep.equal([]);
    });
  });
}
