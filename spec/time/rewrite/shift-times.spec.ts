import { expect } from "chai";
import { DateTime } from "luxon";
import { Column, CreateDateColumn, PrimaryColumn, UpdateDateColumn, VersionColumn } from "typeorm";
import type { DataSource } from "typeorm";
import {
  CreationTimestamp,
  Filter,
  InstantColumn,
  InvalidValueError,
  LocalDateTimeColumn,
  MappingError,
  reanchorTimes,
  shiftTimes,
  SoftDelete,
  ZonedDateTimeColumn,
} from "../../../lib";
import { sharedDatabase } from "../../cli/support";
import { runNode } from "../../support/child";
import { describeEachDatabase, raw, rejection } from "../../support/databases";
import { range, refusal, storedRows } from "../../support/rows";
import { entity, instants, migrate, SHARED, versionsOn } from "../schema/support";
import { iso, stored } from "../support";

const nullable = true;
const hour = (count: number) => DateTime.utc(2024, 6, 1).plus({ hours: count });
const wall = (count: number) => hour(count).toFormat("yyyy-MM-dd HH:mm:ss");
const SEOUL = { from: "Asia/Seoul" };

const Visit = entity("visit", { at: InstantColumn({ nullable }) });
const ENTITIES = [
  Visit,
  entity(
    "guarded",
    {
      at: InstantColumn({ precision: 6 }),
      tenant: Column("int"),
      updatedAt: UpdateDateColumn(),
      version: VersionColumn(),
    },
    SoftDelete(),
    Filter("tenant", { required: true, where: ({ id }: any) => ({ tenant: id }) } as any),
  ),
  entity("reading", { at: InstantColumn({ primary: true }) }),
  entity("slot", { at: InstantColumn({ unique: true }) }),
  entity("token", { id: PrimaryColumn("varchar", { length: 9 }), at: InstantColumn({ epoch: "seconds" }) }),
  entity("meeting", {
    at: ZonedDateTimeColumn({ storage: "COLUMN", nullable }),
    local: LocalDateTimeColumn({ nullable }),
  }),
  entity("local", { at: InstantColumn({ zone: "America/New_York" }) }),
  entity("marked", {}, SoftDelete({ values: { live: "1970-01-01 00:00:00" } })),
];

describeEachDatabase("Rewriting the times of a column", (db) => {
  let ds: DataSource;
  const fill = async (table: string, times: unknown[], id = (index: number): unknown => index) => {
    for (const [index, time] of times.entries()) {
      const value = db.isSqlite && typeof time === "string" && time.length === 19 ? `${time}.000` : time;
      await raw(ds, `INSERT INTO "${table}" ("id", "at") VALUES (?, ?)`, [id(index), value]);
    }
  };

  before(async () => {
    ds = await db.open({ entities: ENTITIES, keepsake: { now: () => DateTime.utc(2030) } });
  });
  afterEach(async () => {
    for (const { tableName } of ds.entityMetadatas) await raw(ds, `DELETE FROM "${tableName}"`);
    await raw(ds, `DELETE FROM "keepsake_shifts"`).catch(() => undefined);
  });

  it("counts in a dry run, and creates nothing", async () => {
    await fill("visit", [wall(9), null]);
    expect(await shiftTimes(ds, Visit, "at", { ...SEOUL, dryRun: true })).to.deep.equal({ rows: 1 });
    expect(await stored(ds, "visit", "at")).to.deep.equal([wall(9), null]);
    await rejection(raw(ds, `SELECT * FROM "keepsake_shifts"`));
  });

  it("shifts each row once, over calls that stop early and differ in batch size, and then changes nothing", async () => {
    await fill("visit", range(10).map(wall));
    const stop = new AbortController();
    const progress: unknown[] = [];
    const onProgress = (report: unknown) => (progress.push(report), stop.abort());
    expect(
      await shiftTimes(ds, Visit, "at", { ...SEOUL, batchSize: 3, onProgress, signal: stop.signal }),
    ).to.deep.equal({ rows: 3 });
    expect(progress).to.deep.equal([{ done: 3, total: 10 }]);
    await rejection(shiftTimes(ds, Visit, "at", { ...SEOUL, batchSize: 1, onProgress: () => expect.fail() }));
    expect(
      (await refusal(InvalidValueError, shiftTimes(ds, Visit, "at", { from: "Asia/Dubai" }))).message,
    ).to.include("unfinished");

    expect(await shiftTimes(ds, Visit, "at", { ...SEOUL, batchSize: 6 })).to.deep.equal({ rows: 6 });
    expect(await shiftTimes(ds, Visit, "at", SEOUL)).to.deep.equal({ rows: 0 });
    expect(
      (await refusal(InvalidValueError, shiftTimes(ds, Visit, "at", { from: "+09:00" }))).message,
    ).to.include("already");
    expect(await stored(ds, "visit", "at")).to.deep.equal(range(10, -8).map(wall));
  });

  it("shifts each row once when two calls run side by side", async () => {
    await fill("visit", range(12).map(wall));
    const stop = new AbortController();
    await shiftTimes(ds, Visit, "at", {
      ...SEOUL,
      batchSize: 1,
      onProgress: () => stop.abort(),
      signal: stop.signal,
    });
    const results = await Promise.all(
      [2, 3].map((batchSize) => shiftTimes(ds, Visit, "at", { ...SEOUL, batchSize })),
    );
    expect(results[0]!.rows + results[1]!.rows).to.equal(11);
    expect(await stored(ds, "visit", "at")).to.deep.equal(range(12, -8).map(wall));
  });

  it("takes deleted and filtered rows, keeps microseconds, and moves no update time or version", async () => {
    await raw(
      ds,
      `INSERT INTO "guarded" ("id", "at", "tenant", "version", "updatedAt", "deletedAt") VALUES ` +
        `(1, '2024-06-01 09:00:00.999999', 1, 4, '2020-01-01 00:00:00', NULL), (2, '2024-06-01 10:00:00.5', 2, 5, '2020-01-01 00:00:00', '2021-01-01 00:00:00')`,
    );
    const others = async () => (await storedRows(ds, "guarded")).map((row) => ({ ...row, at: 0 }));
    const before = await others();
    expect(await shiftTimes<any>(ds, "guarded", "at", SEOUL)).to.deep.equal({ rows: 2 });
    expect(await stored(ds, "guarded", "at")).to.deep.equal([
      "2024-06-01 00:00:00.999999",
      "2024-06-01 01:00:00.5",
    ]);
    expect(await others()).to.deep.equal(before);
  });

  it("looks first for a time that the zone repeats or skips, and takes the instant that it is told to", async () => {
    const times = [
      "2024-01-01 12:00:00",
      "2024-07-01 12:00:00",
      "2024-11-03 01:30:00",
      "2024-03-10 02:30:00",
    ];
    const options = { from: "America/New_York", batchSize: 1 };
    for (const table of ["visit", "meeting"]) await fill(table, times);
    const error = await refusal(InvalidValueError, shiftTimes(ds, Visit, "at", options));
    expect(error.message).to.match(/^visit\.at: .*2024-11-03 01:30.* repeats.*overlap/);
    expect(await stored(ds, "visit", "at")).to.deep.equal(times);

    await shiftTimes(ds, Visit, "at", { ...options, overlap: "earlier" });
    expect(await stored(ds, "visit", "at")).to.deep.equal([
      "2024-01-01 17:00:00",
      "2024-07-01 16:00:00",
      "2024-11-03 05:30:00",
      "2024-03-10 06:30:00",
    ]);
    await shiftTimes<any>(ds, "meeting", "at", { ...options, overlap: "later" });
    const meetings = await ds.manager.find<any>("meeting", { order: { id: "ASC" } });
    expect(meetings.map(({ at }) => `${iso(at)} ${at.zoneName}`).slice(1)).to.deep.equal([
      "2024-07-01T12:00:00-04:00 America/New_York",
      "2024-11-03T01:30:00-05:00 America/New_York",
      "2024-03-10T03:30:00-04:00 America/New_York",
    ]);
  });

  for (const [from, hours] of [
    ["+02:00", -2],
    ["-02:00", 2],
  ] as const) {
    it(`shifts a primary or a unique key whose rows take each other's times, from ${from}`, async () => {
      await fill("reading", [...range(6), ...range(6)].map(wall), (index) => Number(index >= 6));
      await fill("slot", [3, 1, 6, 2, 5, 4].map(wall));
      for (const table of ["reading", "slot"]) {
        const stop = new AbortController();
        await shiftTimes<any>(ds, table, "at", {
          from,
          batchSize: 2,
          onProgress: () => stop.abort(),
          signal: stop.signal,
        });
        await shiftTimes<any>(ds, table, "at", { from, batchSize: 5 });
      }
      expect(await stored(ds, "reading", "at", "at")).to.deep.equal(
        range(6, 1 + hours).flatMap((each) => [wall(each), wall(each)]),
      );
      expect(await stored(ds, "slot", "at")).to.deep.equal(
        [3, 1, 6, 2, 5, 4].map((each) => wall(each + hours)),
      );
    });
  }

  it("writes Unix time and the wall time of another zone, and leaves a marker's sentinel", async () => {
    await fill("token", [hour(9).toSeconds(), hour(10).toSeconds()], (index) => ["a", "B"][index]);
    await shiftTimes<any>(ds, "token", "at", { ...SEOUL, batchSize: 1 });
    expect(await instants(ds, "token")).to.have.members([hour(0).toISO(), hour(1).toISO()]);

    await fill("local", [wall(13)]);
    await shiftTimes<any>(ds, "local", "at", SEOUL);
    expect(await stored(ds, "local", "at")).to.deep.equal([wall(0)]);

    await ds.manager.insert("marked", [{ id: 1 }, { id: 2 }]);
    await raw(ds, `UPDATE "marked" SET "deletedAt" = ? WHERE "id" = 2`, [wall(9)]);
    expect(await shiftTimes<any>(ds, "marked", "deletedAt", SEOUL)).to.deep.equal({ rows: 1 });
    expect(await stored(ds, "marked", "deletedAt")).to.deep.equal(["1970-01-01 00:00:00", wall(0)]);
  });

  it("refuses what it cannot do, before any change", async () => {
    await fill("local", [wall(0), "2024-11-03 06:30:00"]);
    const cases: [string, string, any, RegExp][] = [
      ["local", "at", { from: "UTC", batchSize: 1 }, /same wall time/],
      ["local", "at", {}, /from is missing/],
      ["local", "at", undefined, /options/],
      ["local", "at", { from: "Mars/Base" }, /not a known time zone/],
      ["local", "at", { ...SEOUL, overlap: "allow" }, /"earlier" or "later"/],
      ["local", "at", { ...SEOUL, batchSize: 0 }, /whole number/],
      ["local", "at", { ...SEOUL, dryrun: true }, /no option "dryrun"/],
      ["local", "nothing", SEOUL, /^local\.nothing: /],
      ["meeting", "local", SEOUL, /not mapped as an instant/],
      ["nothing", "at", SEOUL, /not an entity/],
    ];
    for (const [table, property, options, message] of cases)
      expect(
        (await refusal(InvalidValueError, shiftTimes<any>(ds, table, property, options))).message,
      ).to.match(message);
    expect(await stored(ds, "local", "at")).to.deep.equal([wall(0), "2024-11-03 06:30:00"]);
  });

  it("reanchors the future rows whose zone has left their offset, and no others", async () => {
    const rows = [
      ["2031-07-01 14:00:00.250", -18_000, "America/Mexico_City"],
      ["2025-07-01 14:00:00.000", -18_000, "America/Mexico_City"],
      ["2031-07-01 07:00:00.000", 7200, "Europe/Paris"],
      ["2031-07-01 07:00:00.000", 7200, "Mars/Base"],
      ["2031-07-01 07:00:00.000", 7200, null],
    ];
    for (const [id, row] of rows.entries())
      await raw(ds, `INSERT INTO "meeting" ("id", "at", "at_tz", "at_zone") VALUES (?, ?, ?, ?)`, [
        id,
        ...row,
      ]);
    const before = await storedRows(ds, "meeting");
    expect(await reanchorTimes<any>(ds, "meeting", "at", { dryRun: true })).to.deep.equal({ rows: 1 });
    expect(await storedRows(ds, "meeting")).to.deep.equal(before);

    expect(await reanchorTimes<any>(ds, "meeting", "at", { batchSize: 2 })).to.deep.equal({ rows: 1 });
    const { at } = await ds.manager.findOneByOrFail<any>("meeting", { id: 0 });
    expect([iso(at), at.zoneName]).to.deep.equal(["2031-07-01T09:00:00.250-06:00", "America/Mexico_City"]);
    expect((await storedRows(ds, "meeting")).slice(1)).to.deep.equal(before.slice(1));
    expect(await reanchorTimes<any>(ds, "meeting", "at")).to.deep.equal({ rows: 0 });
    await refusal(InvalidValueError, reanchorTimes(ds, Visit, "at"));
  });
});

describeEachDatabase(
  "A shift and a migration of one column",
  (db) => {
    const inSeoul = () => entity("visit", { at: InstantColumn({ zone: "Asia/Seoul", nullable }) });

    for (const pin of ["UTC", "+09:00"]) {
      it(`move each row once, whichever comes first, under ${pin}`, async () => {
        const open = await versionsOn(db);
        const Other = entity("other", { at: InstantColumn({ nullable }) });
        const old = await open(
          [inSeoul(), entity("other", { at: InstantColumn({ zone: "Asia/Seoul", nullable }) })],
          pin,
          { synchronize: true },
        );
        for (const table of ["visit", "other"]) await old.manager.insert(table, { id: 1, at: hour(0) });

        const next = await open([Visit, Other], pin);
        if (db.name === "postgres" && pin !== "UTC")
          await refusal(MappingError, shiftTimes(next, Other, "at", SEOUL));
        else await shiftTimes(next, Other, "at", SEOUL);
        await migrate(next);
        for (const target of [Visit, Other]) await shiftTimes(next, target, "at", SEOUL);
        for (const table of ["visit", "other"])
          expect(await instants(next, table)).to.deep.equal([hour(0).toISO()]);
      });
    }

    it("can be taken back, and made again, on a table of TypeORM's", async () => {
      const open = await versionsOn(db);
      const pin = db.isSqlite ? "UTC" : "+09:00";
      const old = await open([entity("visit", { at: CreateDateColumn() })], pin, { synchronize: true });
      await old.manager.insert("visit", { id: 1, at: hour(0).toJSDate() });
      const next = await open([entity("visit", { at: CreationTimestamp() })], pin);
      for (let round = 0; round < 2; round++) {
        const migration = await migrate(next);
        await shiftTimes<any>(next, "visit", "at", { from: pin });
        expect(await instants(next, "visit")).to.deep.equal([hour(0).toISO()]);
        await migration.down();
        expect(await instants(old, "visit")).to.deep.equal([hour(0).toISO()]);
      }
    });

    it("resumes after its process is killed in the middle of a batch", async function () {
      this.timeout(180_000);
      const location = await sharedDatabase(db);
      const ds = await db.open({ ...location, entities: [Visit] });
      await ds.manager.insert(
        Visit,
        range(20).map((id) => ({ id, at: hour(id) })),
      );
      const { code, output } = await runNode([
        "--require",
        "tsx/cjs",
        "spec/time/rewrite/killed-shift.ts",
        JSON.stringify(location),
      ]);
      expect(code, output).to.equal("SIGKILL");
      expect(await stored(ds, "visit", "at")).to.deep.equal([...range(8, -8), ...range(12, 9)].map(wall));

      expect(await shiftTimes(ds, Visit, "at", { ...SEOUL, batchSize: 7 })).to.deep.equal({ rows: 12 });
      expect(await stored(ds, "visit", "at")).to.deep.equal(range(20, -8).map(wall));
    });
  },
  SHARED,
);
