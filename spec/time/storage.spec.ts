import { expect } from "chai";
import { DateTime } from "luxon";
import { Column, Entity, LessThan, MoreThanOrEqual, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import {
  InstantColumn,
  OffsetDateTimeColumn,
  OffsetTimeColumn,
  ZonedDateTimeColumn,
  columnValue,
} from "../../lib";
import { describeTimeColumn } from "../../lib/time";
import { describeEachDatabase, raw, statementsOf } from "../support/databases";
import { expectNoDrift } from "../support/rows";
import { at, emptyTables, expectRefusal, iso, itInEachZone, stored, updatesOf } from "./support";

const nullable = true;
const NEW_YORK = "America/New_York";

@Entity("event")
class Event {
  @PrimaryColumn("integer") id: number;
  @Column("varchar", { default: "" }) name: string;
  @InstantColumn({ nullable }) instant: DateTime;
  @InstantColumn({ nullable, precision: 0 }) whole: DateTime;
  @InstantColumn({ nullable, precision: 6 }) micro: DateTime;
  @InstantColumn({ nullable, type: "timestamp" }) stamp: DateTime;
  @InstantColumn({ default: "2020-01-01T09:00:00+09:00" }) preset: DateTime;
  @ZonedDateTimeColumn({ storage: "COLUMN", default: "2020-01-01T09:00[Asia/Seoul]" }) presetZoned: DateTime;
  @OffsetDateTimeColumn({ nullable, storage: "NORMALIZE_UTC" }) utc: DateTime;
  @OffsetDateTimeColumn({ nullable, storage: "NORMALIZE" }) pinned: DateTime;
  @ZonedDateTimeColumn({ nullable, storage: "NORMALIZE", zone: "Asia/Kolkata" }) kolkata: DateTime;
  @ZonedDateTimeColumn({ nullable, storage: "NORMALIZE", zone: NEW_YORK }) strict: DateTime;
  @ZonedDateTimeColumn({ nullable, storage: "NORMALIZE", zone: NEW_YORK, overlap: "allow" }) lax: DateTime;
  @OffsetDateTimeColumn({ nullable, storage: "COLUMN" }) offset: DateTime;
  @ZonedDateTimeColumn({ nullable, storage: "COLUMN" }) zoned: DateTime;
  @ZonedDateTimeColumn({ nullable, storage: "COLUMN", offsetColumn: "secs", zoneColumn: false })
  named: DateTime;
  @ZonedDateTimeColumn({ nullable, storage: "AUTO" }) auto: DateTime;
  @ZonedDateTimeColumn({ nullable }) usual: DateTime;
}

for (const timeZone of ["UTC", "+08:00"]) {
  describeEachDatabase(`storage, pinned to ${timeZone}`, (db) => {
    let dataSource: DataSource;
    const events = () => dataSource.getRepository(Event);
    const load = (id = 1) => events().findOneByOrFail({ id });
    const roundTrip = async (values: Partial<Event>) => {
      await events().save({ id: 1, ...values });
      return load();
    };
    /** PostgreSQL prints a timestamptz in the session's zone. */
    const storedUtc = async (column: string) => {
      const texts = await stored(dataSource, "event", column);
      const toUtc = (text: string) =>
        iso(at(text.replace(" ", "T"), "UTC"))!
          .replace("T", " ")
          .slice(0, -1);
      return texts.map((text) => (text?.endsWith("+08") ? toUtc(text) : text));
    };

    before(async () => {
      dataSource = await db.open({ entities: [Event], keepsake: { timeZone } });
    });
    beforeEach(() => emptyTables(dataSource, "event"));

    itInEachZone("NORMALIZE_UTC stores and reads UTC", async () => {
      const value = at("1999-12-25T18:00+08:00");
      const event = await roundTrip({ utc: value, instant: value, usual: value });
      for (const name of ["utc", "instant", "usual"] as const) {
        expect(await storedUtc(name)).to.deep.equal(["1999-12-25 10:00:00"]);
        expect(event[name].equals(DateTime.utc(1999, 12, 25, 10))).to.equal(true);
      }
    });

    itInEachZone("NORMALIZE stores wall time in the column's zone", async () => {
      const { kolkata } = await roundTrip({ kolkata: at("1999-12-25T18:00+08:00") });
      expect(await stored(dataSource, "event", "kolkata")).to.deep.equal(["1999-12-25 15:30:00"]);
      expect([iso(kolkata), kolkata.zoneName]).to.deep.equal(["1999-12-25T15:30:00+05:30", "Asia/Kolkata"]);
    });

    itInEachZone("NORMALIZE stores wall time in the pinned zone", async () => {
      const { pinned } = await roundTrip({ pinned: at("2023-12-25T11:30+06:00") });
      const [wall, offset] = timeZone === "UTC" ? ["05:30:00", "Z"] : ["13:30:00", "+08:00"];
      expect(await stored(dataSource, "event", "pinned")).to.deep.equal([`2023-12-25 ${wall}`]);
      expect(iso(pinned)).to.equal(`2023-12-25T${wall}${offset}`);
    });

    itInEachZone("COLUMN stores UTC and the offset in seconds", async () => {
      const text = "2024-09-18T18:07:43.441+05:30";
      const event = await roundTrip({ offset: at(text), named: at(text, "Asia/Kolkata"), auto: at(text) });
      expect(await storedUtc("offset")).to.deep.equal(["2024-09-18 12:37:43.441"]);
      const rows = await raw(dataSource, `SELECT "offset_tz", "secs", "auto_tz", "auto_zone" FROM "event"`);
      expect(rows).to.deep.equal([{ offset_tz: 19800, secs: 19800, auto_tz: 19800, auto_zone: null }]);
      expect([event.offset, event.named, event.auto].map(iso)).to.deep.equal([text, text, text]);
      expect(Object.keys(event).filter((key) => key.includes("_"))).to.deep.equal([]);
    });

    itInEachZone("COLUMN tells the two 01:30s of a clock change apart", async () => {
      const texts = ["2024-11-03T01:30:00-04:00", "2024-11-03T01:30:00-05:00"];
      await events().insert(texts.map((text, id) => ({ id, zoned: at(text, NEW_YORK) })));
      expect(await storedUtc("zoned")).to.deep.equal(["2024-11-03 05:30:00", "2024-11-03 06:30:00"]);
      const loaded = (await events().find({ order: { zoned: "ASC" } })).map(({ zoned }) => zoned);
      expect(loaded.map(iso)).to.deep.equal(texts);
      for (const value of loaded) {
        expect(value.zoneName).to.equal(NEW_YORK);
        expect(iso(value.plus({ days: 1 }))).to.equal("2024-11-04T01:30:00-05:00");
      }
    });

    itInEachZone("keeps the process's own zone by its name", async () => {
      const { zoned } = await roundTrip({ zoned: DateTime.local(2024, 7, 1) });
      expect([zoned.zoneName, zoned.hour]).to.deep.equal([process.env.TZ, 0]);
    });

    it("trusts the stored offset over a zone that no longer gives it, or is unknown", async () => {
      await roundTrip({ zoned: at("2024-07-01T12:00", NEW_YORK) });
      for (const zone of ["Europe/Paris", "Mars/Olympus"]) {
        await raw(dataSource, `UPDATE "event" SET "zoned_zone" = ?`, [zone]);
        const event = await load();
        expect([iso(event.zoned), event.zoned.zoneName]).to.deep.equal([
          "2024-07-01T12:00:00-04:00",
          "UTC-4",
        ]);
        await events().save(Object.assign(event, { name: zone }));
        expect(await stored(dataSource, "event", "zoned_zone")).to.deep.equal([zone]);
      }
    });

    it("refuses the second of two equal wall times under NORMALIZE, unless allowed", async () => {
      const [first, second] = [at("2024-11-03T01:30:00-04:00"), at("2024-11-03T01:30:00-05:00")];
      const event = await roundTrip({ strict: first, lax: second });
      expect([iso(event.strict), iso(event.lax)]).to.deep.equal([iso(first), iso(first)]);
      await expectRefusal(events().save({ id: 1, strict: second }), /^Event\.strict: .*overlap: "allow"/);
      const earlierOnTheWall = second.minus({ minutes: 20 });
      expect(await events().countBy({ strict: second })).to.equal(0);
      expect(await events().countBy({ strict: LessThan(earlierOnTheWall) })).to.equal(1);
      expect(await events().countBy({ strict: MoreThanOrEqual(earlierOnTheWall) })).to.equal(0);
    });

    itInEachZone("saves nothing when unchanged, and once when only the zone changes", async () => {
      const value = at("2024-01-15T12:00:00.123", "Europe/Paris");
      const names = ["instant", "whole", "stamp", "pinned", "strict", "offset", "zoned", "auto"];
      const event = await roundTrip(Object.fromEntries(names.map((name) => [name, value])));
      const save = () => updatesOf(dataSource, () => events().save(event));
      expect(await save()).to.deep.equal([]);
      event.instant = value.setZone("Asia/Tokyo");
      expect(await save()).to.deep.equal([]);
      for (const zone of ["Europe/Berlin", "Asia/Tokyo"]) {
        event.zoned = value.setZone(zone);
        expect(await save()).to.have.length(1);
        expect((await load()).zoned.equals(event.zoned)).to.equal(true);
      }
    });

    itInEachZone("truncates to the precision", async () => {
      const value = at("2024-12-31T23:59:59.999Z");
      expect(iso((await roundTrip({ whole: value })).whole)).to.equal("2024-12-31T23:59:59Z");
      expect(await storedUtc("whole")).to.deep.equal(["2024-12-31 23:59:59"]);
      expect(await events().countBy({ whole: value })).to.equal(1);
      expect(await events().countBy({ whole: LessThan(value) })).to.equal(1);
    });

    itInEachZone("keeps another writer's microseconds, and finds the row by them", async () => {
      const suffix = db.name === "postgres" ? "+00" : "";
      for (const [id, digits] of ["123", "123456"].entries()) {
        const sql = `INSERT INTO "event" ("id", "micro") VALUES (?, ?)`;
        await raw(dataSource, sql, [id, `2024-01-01 10:00:00.${digits}${suffix}`]);
      }
      const event = await load();
      await events().save(Object.assign(event, { name: "changed" }));
      await events().upsert(event, ["id"]);
      expect((await stored(dataSource, "event", "micro"))[1]).to.contain(":00.123456");
      expect((await events().findBy({ micro: event.micro })).map(({ id }) => id)).to.deep.equal([1]);
      const builder = events().createQueryBuilder("e").where("e.micro = :micro", { micro: event.micro });
      expect((await builder.getMany()).map(({ id }) => id)).to.deep.equal([1]);

      const [row] = await raw(dataSource, `SELECT "micro" FROM "event" WHERE "id" = 1`);
      const bound = dataSource
        .createQueryBuilder()
        .select("id")
        .from("event", "e")
        .where("(micro) = :micro", row)
        .getQueryAndParameters();
      expect(await dataSource.query(...bound)).to.deep.equal([{ id: 1 }]);
    });

    itInEachZone("refuses what the column cannot hold, and writes nothing", async () => {
      const refused: [keyof Event, unknown, RegExp][] = [
        ["instant", DateTime.fromISO("2024-02-30"), /invalid/],
        ["instant", new Date(NaN), /invalid/],
        ["zoned", "2024-01-01 10:00", /no offset/],
        ["instant", 1700000000, /not an instant/],
        ["instant", DateTime.utc(10000), /outside the years/],
        ["kolkata", at("9999-12-31T23:00Z"), /outside the years/],
      ];
      if (db.isMysqlFamily) refused.push(["stamp", at("2038-01-20T00:00Z"), /range of TIMESTAMP/]);
      await events().insert({ id: 1 });
      for (const [name, value, cause] of refused) {
        const message = new RegExp(`^Event\\.${name}: .*${cause.source}`);
        const statements = await statementsOf(dataSource, async () => {
          await expectRefusal(events().insert({ id: 2, [name]: value }), message);
          await expectRefusal(events().update(1, { [name]: value }), message);
          await expectRefusal(events().save({ id: 1, [name]: value }), message);
          await expectRefusal(events().save({ id: 2, [name]: value }), message);
        });
        expect(statements.filter((sql) => /^(INSERT|UPDATE)/.test(sql))).to.deep.equal([]);
      }
    });

    itInEachZone("gives an undefined property its default, converted once", async () => {
      const saved = await events().save(events().create({ id: 1 }));
      for (const event of [saved, await load()]) {
        expect(iso(event.preset)).to.equal("2020-01-01T00:00:00Z");
        expect(event.presetZoned.equals(at("2020-01-01T09:00", "Asia/Seoul"))).to.equal(true);
        expect(event.zoned).to.equal(null);
      }
    });

    it("takes a Date, and text with an offset, and clears the companions with null", async () => {
      const given: any = { instant: new Date(0), zoned: "2024-07-01 12:00+02:00[Europe/Paris]" };
      const event = await roundTrip(given);
      expect([iso(event.instant), event.zoned.zoneName]).to.deep.equal([
        "1970-01-01T00:00:00Z",
        "Europe/Paris",
      ]);
      await events().update(1, { zoned: null as any });
      const rows = await raw(dataSource, `SELECT "zoned", "zoned_tz", "zoned_zone" FROM "event"`);
      expect(rows).to.deep.equal([{ zoned: null, zoned_tz: null, zoned_zone: null }]);
    });

    it("gives each column's stored form through columnValue, and converts parameters compared with it", async () => {
      const value = at("2024-01-15T12:00:00.123", "Asia/Tokyo");
      for (const name of ["instant", "whole", "stamp", "pinned", "kolkata", "zoned"] as const) {
        await roundTrip({ [name]: value });
        const form = columnValue(dataSource, Event, name, value);
        expect(
          await raw(dataSource, `SELECT 1 FROM "event" WHERE "${name}" = ?`, [form]),
          name,
        ).to.have.length(1);
        for (const t of [form, value, value.toJSDate(), value.toISO()]) {
          for (const sql of [`e.${name} = :t`, `:t = e.${name}`, `(:t <= e.${name} AND e.id = 1)`]) {
            if (name === "whole" && sql.includes("<=") && t !== form) continue;
            expect(await events().createQueryBuilder("e").where(sql, { t }).getCount(), sql).to.equal(1);
          }
        }
      }
      await expectRefusal(() => columnValue(dataSource, Event, "no.such", value), /Event\.no\.such/);
    });

    it("describes a column", () => {
      const describe = (name: string) =>
        describeTimeColumn(events().metadata.findColumnWithPropertyName(name)!);
      expect(describe("name")).to.equal(undefined);
      expect(describe("kolkata")?.zone?.name).to.equal("Asia/Kolkata");
      expect(describe("auto")).to.include({ kind: "zonedDateTime", storage: "COLUMN" });
      expect(describe("auto")?.zoneColumn?.databaseName).to.equal("auto_zone");
    });

    it("leaves nothing for a second migration", () => expectNoDrift(dataSource));
  });
}

@Entity("stamp")
class Stamp {
  @PrimaryColumn("integer") id: number;
  @InstantColumn({ type: "timestamp", nullable, zeroDate: "null" }) at: DateTime;
  @InstantColumn({ nullable }) strict: DateTime;
}

describeEachDatabase(
  "MySQL's TIMESTAMP",
  (db) => {
    for (const timeZone of ["UTC", "+09:00", NEW_YORK]) {
      itInEachZone(`holds the instant when pinned to ${timeZone}`, async () => {
        const dataSource = await db.open({ entities: [Stamp], keepsake: { timeZone } });
        await dataSource.manager.insert(Stamp, { id: 1, at: at("2023-11-23T10:00+09:00") });
        const [row] = await raw(dataSource, `SELECT UNIX_TIMESTAMP("at") AS seconds FROM "stamp"`);
        expect(Number(row!.seconds)).to.equal(1700701200);
        expect(iso((await dataSource.manager.find(Stamp))[0]!.at)).to.equal("2023-11-23T01:00:00Z");
      });
    }

    it("holds the first of two equal wall times of the session, and refuses the second", async () => {
      const dataSource = await db.open({ entities: [Stamp], keepsake: { timeZone: NEW_YORK } });
      const first = at("2024-11-03T01:30-04:00");
      await dataSource.manager.insert(Stamp, { id: 1, at: first });
      const [row] = await raw(dataSource, `SELECT UNIX_TIMESTAMP("at") AS seconds FROM "stamp"`);
      expect(Number(row!.seconds)).to.equal(first.toSeconds());
      await expectRefusal(
        dataSource.manager.insert(Stamp, { id: 2, at: first.plus({ hours: 1 }) }),
        /same wall/,
      );
    });

    it("refuses a stored zero date, or reads it as null", async () => {
      const dataSource = await db.open({ entities: [Stamp] });
      await raw(
        dataSource,
        `INSERT IGNORE INTO "stamp" VALUES (1, '0000-00-00', NULL), (2, NULL, '0000-00-00')`,
      );
      expect((await dataSource.manager.findOneByOrFail(Stamp, { id: 1 })).at).to.equal(null);
      await expectRefusal(dataSource.manager.findOneBy(Stamp, { id: 2 }), /^Stamp\.strict: .*zeroDate/);
    });
  },
  ["mysql", "mariadb"],
);

@Entity("inherits")
class Inherits {
  @PrimaryColumn("integer") id: number;
  @ZonedDateTimeColumn() at: DateTime;
  @OffsetTimeColumn() time: string;
  @InstantColumn() instant: DateTime;
}

describeEachDatabase("timeZoneStorage", (db) => {
  const keepsOnPostgres = db.name === "postgres" ? "12:00:00+05:45" : "06:15:00Z";
  const expected = {
    NORMALIZE_UTC: ["2024-07-01T10:00:00Z", "06:15:00Z"],
    NORMALIZE: ["2024-07-01T19:00:00+09:00", "15:15:00+09:00"],
    COLUMN: ["2024-07-01T12:00:00+02:00", "12:00:00+05:45"],
    AUTO: ["2024-07-01T12:00:00+02:00", "12:00:00+05:45"],
    DEFAULT: ["2024-07-01T10:00:00Z", keepsOnPostgres],
    ...(db.name === "postgres" && { NATIVE: ["2024-07-01T19:00:00+09:00", "12:00:00+05:45"] }),
  };
  for (const [storage, values] of Object.entries(expected)) {
    it(`${storage} is the storage of columns that name none`, async () => {
      const keepsake = { timeZone: "Asia/Seoul", timeZoneStorage: storage as "AUTO" };
      const dataSource = await db.open({ entities: [Inherits], keepsake });
      const value = at("2024-07-01T12:00", "Europe/Paris");
      await dataSource.manager.save(Inherits, { id: 1, at: value, time: "12:00:00+05:45", instant: value });
      const row = await dataSource.manager.findOneByOrFail(Inherits, { at: value, time: "07:15+01" });
      expect([iso(row.at), row.time, iso(row.instant)]).to.deep.equal([...values, "2024-07-01T10:00:00Z"]);
      expect(await updatesOf(dataSource, () => dataSource.manager.save(row))).to.deep.equal([]);
      row.time = "07:15:00+01:00";
      const keepsOffset = values[1] === "12:00:00+05:45";
      expect(await updatesOf(dataSource, () => dataSource.manager.save(row))).to.have.length(
        keepsOffset ? 1 : 0,
      );
      await expectNoDrift(dataSource);
    });
  }
});
