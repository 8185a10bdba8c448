import { expect } from "chai";
import { DateTime } from "luxon";
import {
  ChildEntity,
  Entity,
  PrimaryColumn,
  TableInheritance,
  Column,
  CreateDateColumn,
  DeleteDateColumn,
  Index,
  JoinColumn,
  ManyToOne,
  UpdateDateColumn,
} from "typeorm";
import {
  Convert,
  CreationTimestamp,
  DurationColumn,
  InstantColumn,
  LocalDateColumn,
  LocalDateTimeColumn,
  LocalTimeColumn,
  MappingError,
  OffsetTimeColumn,
  shiftTimes,
  SoftDelete,
  UniqueLive,
  ZoneColumn,
  ZonedDateTimeColumn,
} from "../../../lib";
import { describeEachDatabase, raw, rejection } from "../../support/databases";
import { expectNoDrift, idsOf, refusal } from "../../support/rows";
import { stored } from "../support";
import { entity, generate, instants, migrate, SHARED, versionsOn } from "./support";

const nullable = true;
const now = () => "CURRENT_TIMESTAMP";
const synchronize = { synchronize: true };
/** Both sides of a clock change in New York, the first of its repeated hour, and a time of local mean time. */
const TIMES = [
  "2024-03-10T06:59:59.999Z",
  "2024-03-10T07:00:00.000Z",
  "2024-11-03T05:30:00.000Z",
  "2024-11-03T07:00:00.000Z",
  "1880-01-01T00:00:00.000Z",
  "2098-07-01T00:00:00.000Z",
  null,
];

describeEachDatabase(
  "Changing the mapping of a column that holds data",
  (db) => {
    const wall = db.name === "postgres" ? "timestamp" : "datetime";

    it("keeps every instant through each change of storage, zone and unit, and all the way back", async () => {
      const open = await versionsOn(db);
      const forms = [
        ZonedDateTimeColumn({ storage: "NORMALIZE", zone: "America/New_York", nullable, comment: "When" }),
        ZonedDateTimeColumn({ storage: "COLUMN", nullable, comment: "When" }),
        ZonedDateTimeColumn({ storage: "NORMALIZE", nullable }),
        InstantColumn({ epoch: "milliseconds", nullable }),
        InstantColumn({ zone: "America/Toronto", nullable }),
        ZonedDateTimeColumn({ storage: db.name === "postgres" ? "NATIVE" : "NORMALIZE_UTC", nullable }),
      ];
      const versions = [];
      for (const at of forms) versions.push(await open([entity("visit", { at })], "+05:45"));
      await versions[0]!.synchronize();
      await versions[0]!.manager.insert(
        "visit",
        TIMES.map((at, id) => ({ id, at })),
      );

      const migrations = [];
      for (const [index, version] of versions.slice(1).entries()) {
        migrations.push(await migrate(version));
        expect(await instants(version, "visit"), `up to ${index + 1}`).to.deep.equal(TIMES);
      }
      for (let index = migrations.length - 1; index >= 0; index--) {
        await migrations[index]!.down();
        await expectNoDrift(versions[index]!);
        expect(await instants(versions[index]!, "visit"), `down to ${index}`).to.deep.equal(TIMES);
      }
    });

    it("keeps the digits where the mapping states none, and cuts those that it gives up", async () => {
      const open = await versionsOn(db);
      const six = () => Column({ type: wall, precision: 6 });
      const old = await open([entity("visit", { at: six(), cut: six(), local: six() })], false, synchronize);
      const text = "2024-12-31 23:59:59.999999";
      await raw(old, `INSERT INTO "visit" ("id", "at", "cut", "local") VALUES (1, ?, ?, ?)`, [
        text,
        text,
        text,
      ]);

      const properties = {
        at: InstantColumn({ default: now }),
        cut: InstantColumn({ precision: 1 }),
        local: LocalDateTimeColumn(),
      };
      const ds = await open([entity("visit", properties)], "UTC", synchronize);
      await expectNoDrift(ds);
      for (const column of ["at", "local"]) expect(await stored(ds, "visit", column)).to.deep.equal([text]);
      // SQLite's type has no digits to give up.
      expect(await stored(ds, "visit", "cut")).to.deep.equal([db.isSqlite ? text : "2024-12-31 23:59:59.9"]);
      const { at } = await ds.manager.findOneByOrFail<any>("visit", { id: 1 });
      expect(await ds.manager.countBy("visit", { at })).to.equal(1);
    });

    for (const pin of ["+09:00", "UTC"]) {
      it(`gives another writer the current wall time in a column of Seoul, under ${pin}`, async () => {
        const open = await versionsOn(db);
        await open([entity("visit", { at: Column({ type: wall, default: now }) })], false, synchronize);
        const at = ZonedDateTimeColumn({ storage: "NORMALIZE", zone: "Asia/Seoul", default: now });
        const more = {
          created: CreationTimestamp({ zone: "-03:30" }),
          count: CreationTimestamp({ epoch: "milliseconds" }),
        };
        const ds = await open([entity("visit", { at }), entity("fresh", { at, ...more })], pin);
        const migration = await migrate(ds);
        for (const table of ["visit", "fresh"]) await raw(ds, `INSERT INTO "${table}" ("id") VALUES (1)`);
        const times = await Promise.all(
          [
            ["visit", "at"],
            ["fresh", "at"],
            ["fresh", "created"],
            ["fresh", "count"],
          ].map(([table, property]) => instants(ds, table!, property)),
        );
        for (const [time] of times)
          expect(Math.abs(Date.parse(time) - Date.now()), time).to.be.below(600_000);
        await migration.down();
      });
    }

    it("takes a day for its midnight, and refuses before any change what a column cannot become", async () => {
      const open = await versionsOn(db);
      const stock = { day: Column("date"), time: Column("time"), at: Column(wall), count: Column("bigint") };
      const old = await open([entity("visit", stock)], false, synchronize);
      await raw(
        old,
        `INSERT INTO "visit" ("id", "day", "time", "at", "count") VALUES (1, '2024-06-01', '10:00:00', '2024-06-01 10:00:00', 5)`,
      );

      const wrong = {
        day: LocalTimeColumn(),
        time: InstantColumn(),
        at: LocalDateColumn(),
        count: InstantColumn(),
      };
      const error = await refusal(
        MappingError,
        open([entity("added", {}), entity("visit", wrong)], "+09:00", synchronize),
      );
      expect(error.problems.map(({ property }) => property)).to.deep.equal(["day", "time", "at", "count"]);
      expect(error.problems[3]!.fix).to.include('epoch: "seconds"');
      await expectNoDrift(old);

      const ds = await open(
        [entity("visit", { ...stock, day: InstantColumn(), time: LocalTimeColumn() })],
        "+09:00",
      );
      const migration = await migrate(ds);
      expect(await instants(ds, "visit", "day")).to.deep.equal(["2024-05-31T15:00:00.000Z"]);
      await migration.down();
      expect([await stored(ds, "visit", "day"), await stored(ds, "visit", "time")]).to.deep.equal([
        ["2024-06-01"],
        ["10:00:00"],
      ]);
    });

    it("refuses wall time for a row in the second of two equal hours, unless that is allowed", async () => {
      const open = await versionsOn(db);
      const form = (options: object) => [entity("visit", { at: ZonedDateTimeColumn(options) })];
      const old = await open(form({}), "UTC", synchronize);
      await old.manager.insert("visit", { id: 1, at: "2024-11-03T06:30:00Z" });
      const local = { storage: "NORMALIZE", zone: "America/New_York" };
      expect((await refusal(MappingError, open(form(local), "UTC", synchronize))).message).to.include(
        'overlap: "allow"',
      );
      const ds = await open(form({ ...local, overlap: "allow" }), "UTC", synchronize);
      expect(await stored(ds, "visit", "at")).to.deep.equal(["2024-11-03 01:30:00"]);
    });

    it("keeps live rows live when a marker changes between NULL, a sentinel and Unix time", async () => {
      const open = await versionsOn(db);
      const name = Column("varchar", { default: "same" });
      const old = await open([entity("visit", { name, deletedAt: DeleteDateColumn() })], "UTC", synchronize);
      const deletedAt = new Date("2024-06-01T10:00:00Z");
      await old.manager.insert("visit", [{ id: 1 }, { id: 2, deletedAt }]);

      const migrations = [];
      for (const options of [
        { epoch: "seconds", values: { live: 0 } },
        { epoch: "milliseconds", values: { live: 0 } },
        { zone: "Asia/Seoul", values: { live: "1970-01-01 00:00:00" } },
        { zone: "-05:00", values: { live: "1970-01-01 00:00:00" } },
        {},
      ] as const) {
        const ds = await open([entity("visit", { name }, SoftDelete(options), UniqueLive(["name"]))], "UTC");
        migrations.unshift(await migrate(ds));
        expect(idsOf(await ds.manager.find("visit")), JSON.stringify(options)).to.deep.equal([1]);
        await rejection(ds.manager.insert("visit", { id: 3 }));
        expect((await instants(ds, "visit", "deletedAt"))[1]).to.equal(deletedAt.toISOString());
      }
      for (const migration of migrations) await migration.down();
      expect(await instants(old, "visit", "deletedAt")).to.deep.equal([null, deletedAt.toISOString()]);
      await expectNoDrift(old);
    });

    it("keeps keys, indexes and update times, also where the column is renamed", async () => {
      const open = await versionsOn(db);
      const model = (time: (options: object) => PropertyDecorator, name: string) => {
        const Slot = entity(
          "slot",
          { at: time({ unique: true }), updatedAt: UpdateDateColumn() },
          Index(["id", "at"]),
        );
        const slot: PropertyDecorator = (target, property) => {
          ManyToOne(() => Slot)(target, property);
          JoinColumn({ name: "slotAt", referencedColumnName: "at" })(target, property);
        };
        return [Slot, entity("booking", { slot }), entity("visit", { at: time({ name }) })];
      };
      const old = await open(
        model((options) => InstantColumn({ ...options, zone: "-01:00" }), "old"),
        "UTC",
        synchronize,
      );
      const rows = [1, 2, 3].map((id) => ({
        id,
        at: DateTime.utc(2024, 6, 1, id),
        updatedAt: new Date(1e12),
      }));
      for (const table of ["slot", "visit"]) await old.manager.insert(table, rows);
      await old.manager.insert("booking", { id: 1, slot: rows[1] });

      const ds = await open(
        model((options) => ZonedDateTimeColumn(options), "new"),
        "UTC",
      );
      const migration = await migrate(ds);
      const check = async (version: typeof ds) => {
        for (const table of ["slot", "visit"])
          expect(await instants(version, table)).to.deep.equal(rows.map(({ at }) => at.toISO()));
        expect(await instants(version, "slot", "updatedAt")).to.deep.equal(
          rows.map(({ updatedAt }) => updatedAt.toISOString()),
        );
        const booking = await version.manager.findOneOrFail<any>("booking", {
          where: { id: 1 },
          relations: { slot: true },
        });
        expect(booking.slot.id).to.equal(2);
      };
      await check(ds);
      await migration.down();
      await check(old);
      await expectNoDrift(old);
    });

    it("keeps a time of day through changes of storage, and its offset where both forms have one", async () => {
      const open = await versionsOn(db);
      const form = (options: object) => open([entity("shop", { at: OffsetTimeColumn(options) })], "UTC");
      const read = async (ds: any) => (await ds.manager.findOneByOrFail("shop", { id: 1 })).at;
      const first = await form({ storage: "COLUMN" });
      await first.synchronize();
      await first.manager.insert("shop", { id: 1, at: "02:15:00.250+05:45" });

      const auto = await form({ storage: "AUTO" });
      const migration = await migrate(auto);
      expect(await read(auto)).to.equal("02:15:00.250+05:45");
      await migration.down();
      expect(await read(first)).to.equal("02:15:00.250+05:45");

      const seoul = await form({ storage: "NORMALIZE", zone: "+09:00" });
      await migrate(seoul);
      expect(await read(seoul)).to.equal("05:30:00.250+09:00");
    });

    it("changes the type of a zone or a converted value in place, and does not guess the unit of a duration", async () => {
      const open = await versionsOn(db);
      const stock = { zone: Column("varchar", { length: 255 }), price: Column("int"), length: Column("int") };
      const old = await open([entity("visit", stock)], false, synchronize);
      await old.manager.insert("visit", { id: 1, zone: "Asia/Seoul", price: 250, length: 60 });
      const price = Convert({
        type: "bigint",
        toDatabase: (euros: number) => euros * 100,
        toEntity: (cents: number) => cents / 100,
      });
      const ds = await open([entity("visit", { ...stock, zone: ZoneColumn(), price })], "UTC");
      const migration = await migrate(ds);
      const row = await ds.manager.findOneByOrFail<any>("visit", { id: 1 });
      expect([row.zone.name, row.price]).to.deep.equal(["Asia/Seoul", 2.5]);
      await migration.down();
      await expectNoDrift(old);

      const timed = await open([entity("visit", { ...stock, length: DurationColumn() })], "UTC");
      expect((await refusal(MappingError, generate(timed))).property).to.equal("length");
    });

    it("keeps the values of a flag and of deletedBy when soft delete takes the columns over", async () => {
      const open = await versionsOn(db);
      const stock = { deleted: Column("int"), deletedBy: Column("varchar", { length: 20, nullable }) };
      const old = await open([entity("visit", stock)], false, synchronize);
      await old.manager.insert("visit", [
        { id: 1, deleted: 0 },
        { id: 2, deleted: 1, deletedBy: "ada" },
      ]);
      const ds = await open(
        [entity("visit", {}, SoftDelete({ strategy: "DELETED", deletedBy: true }))],
        "UTC",
      );
      const migration = await migrate(ds);
      expect(idsOf(await ds.manager.find("visit"))).to.deep.equal([1]);
      await migration.down();
      expect(await old.manager.findOneBy("visit", { deleted: 1 })).to.include({ id: 2, deletedBy: "ada" });
    });

    it("takes a time column for new that comes while a column of another kind goes", async () => {
      const open = await versionsOn(db);
      const old = await open([entity("visit", { note: Column("int", { nullable }) })], false, synchronize);
      await old.manager.insert("visit", { id: 1 });
      const ds = await open([entity("visit", { at: InstantColumn({ nullable }) })], "+09:00");
      await migrate(ds);
      expect(await instants(ds, "visit")).to.deep.equal([null]);
    });

    it("moves a TIMESTAMP through a zone with clock changes, with its default, and refuses what it cannot hold", async function () {
      if (!db.isMysqlFamily) return this.skip();
      const open = await versionsOn(db);
      const form = (options: object) =>
        open([entity("visit", { at: InstantColumn({ ...options, default: TIMES[0] }) })], "+09:00");
      const [first, second] = [await form({ type: "timestamp" }), await form({ zone: "America/New_York" })];
      await first.synchronize();
      await first.manager.insert(
        "visit",
        TIMES.slice(0, 4).map((at, id) => ({ id, at })),
      );
      const migration = await migrate(second);
      expect(migration.sql.join()).not.to.include(second.driver.database);
      expect(await instants(second, "visit")).to.deep.equal(TIMES.slice(0, 4));

      await second.manager.insert("visit", { id: 9, at: TIMES[5] });
      expect((await refusal(MappingError, generate(first))).message).to.include("2038");
      await second.manager.delete("visit", 9);
      await migration.down();
      await expectNoDrift(first);
      expect(await instants(first, "visit")).to.deep.equal(TIMES.slice(0, 4));
    });

    it("changes and shifts the columns of subclasses and embeddeds, in a schema, on a pool of one", async () => {
      const open = await versionsOn(db);
      const time = new Date("2024-06-01T10:00:00Z");
      const schema = db.name === "postgres" ? "app" : undefined;
      const model = (created: any, instant: any) => {
        class Audit {
          @created() made!: any;
        }
        @Entity({ name: "visit", schema })
        @TableInheritance({ column: { type: "varchar", name: "kind" } })
        class Visit {
          @PrimaryColumn("int") id!: number;
          @Column(() => Audit) audit!: Audit;
        }
        @ChildEntity()
        class Tour extends Visit {
          @instant() at!: any;
        }
        @ChildEntity()
        class Call extends Visit {
          @instant() at!: any;
        }
        return [Visit, Tour, Call];
      };
      if (schema) await (await open([], false)).query("CREATE SCHEMA app");
      const old = await open(
        model(CreateDateColumn, () =>
          Column({ type: db.isSqlite ? "datetime" : "timestamp", nullable: true }),
        ),
        "+09:00",
        synchronize,
      );
      await old.manager.insert("Tour", { id: 1, at: time, audit: { made: time } });
      await old.manager.insert("Call", { id: 2, at: time, audit: { made: time } });
      const ds = await open(
        model(CreationTimestamp, () => InstantColumn({ nullable: true })),
        "+09:00",
        { poolSize: 1, synchronize: true },
      );
      expect((await generate(ds)).sql).to.deep.equal([]);
      const read = async () =>
        (await ds.manager.find<any>("Visit")).flatMap((row) => [+row.at, +row.audit.made]);
      expect(await read()).to.deep.equal([+time, +time, +time, +time]);
      const from = db.isSqlite ? "+01:00" : "+10:00";
      await shiftTimes<any>(ds, "Call", "at", { from });
      await shiftTimes<any>(ds, "Visit", "audit.made", { from });
      expect(await read()).to.deep.equal(Array(4).fill(+time - 3600e3));
    });

    it("converts a creation time of TypeORM's under a pin with clock changes", async function () {
      if (db.name !== "postgres") return this.skip();
      const open = await versionsOn(db);
      const old = await open([entity("visit", { at: CreateDateColumn() })], "America/New_York", synchronize);
      await raw(
        old,
        `INSERT INTO "visit" VALUES (1, '2024-11-03 01:30:00.123456'), (2, '2024-03-10 02:30:00'), (3, 'infinity')`,
      );
      const ds = await open([entity("visit", { at: CreationTimestamp() })], "America/New_York", synchronize);
      const rows = await raw(ds, `SELECT CAST(timezone('UTC', at) AS text) AS at FROM "visit" ORDER BY id`);
      expect(rows.map(({ at }) => at)).to.deep.equal([
        "2024-11-03 05:30:00.123456",
        "2024-03-10 07:30:00",
        "infinity",
      ]);
    });
  },
  SHARED,
);
