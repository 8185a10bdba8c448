import { expect } from "chai";
import { DateTime } from "luxon";
import {
  Between,
  Column,
  DeleteDateColumn,
  EntitySchema,
  In,
  LessThan,
  LessThanOrEqual,
  MoreThan,
  MoreThanOrEqual,
} from "typeorm";
import type { DataSource } from "typeorm";
import {
  columnValue,
  CreationTimestamp,
  decorate,
  InstantColumn,
  MappingError,
  OffsetDateTimeColumn,
  SoftDelete,
  trash,
  UniqueLive,
  UpdateTimestamp,
  withDeleted,
} from "../../lib";
import { describeEachDatabase, raw } from "../support/databases";
import { emptyTables, expectNoDrift, idsOf, refusal } from "../support/rows";
import { entity } from "./schema/entity";
import { at, expectRefusal, iso, stored } from "./support";

const nullable = true;
const zone = "America/New_York";
const SECOND_HALF_PAST_ONE = at("2024-11-03T06:30:00.250Z");

const Local = entity(
  "local",
  {
    at: InstantColumn({ zone, nullable }),
    createdAt: CreationTimestamp({ zone }),
    updatedAt: UpdateTimestamp({ zone }),
  },
  SoftDelete({ zone }),
);
const Counted = entity(
  "counted",
  {
    at: InstantColumn({ epoch: "seconds", nullable }),
    name: Column("varchar", { nullable }),
    createdAt: CreationTimestamp({ epoch: "milliseconds" }),
    updatedAt: UpdateTimestamp({ epoch: "seconds" }),
  },
  SoftDelete({ epoch: "seconds", values: { live: 0 } }),
  UniqueLive(["name"]),
);
const ENTITIES = [
  Local,
  Counted,
  entity("clocked", {
    local: UpdateTimestamp({ zone, source: "db" }),
    millis: CreationTimestamp({ epoch: "milliseconds", source: "db" }),
    seconds: UpdateTimestamp({ epoch: "seconds", source: "db" }),
  }),
  entity(
    "number",
    { deletedAt: Column("int", { default: 0 }) },
    SoftDelete({ epoch: "seconds", values: { live: 0 } }),
  ),
  entity("date", { deletedAt: DeleteDateColumn() }, SoftDelete({ zone: "Asia/Seoul" })),
  decorate(
    new EntitySchema<any>({ name: "schema", columns: { id: { type: "int", primary: true } } }),
    [SoftDelete({ epoch: "milliseconds" })],
    { deletedAt: [InstantColumn({ nullable })] },
  ),
];

describeEachDatabase("The zone and epoch options", (db) => {
  let ds: DataSource;
  let now: DateTime;
  const storedOf = async (table: string, ...columns: string[]) =>
    (await Promise.all(columns.map((column) => stored(ds, table, column)))).flat();

  before(async () => {
    ds = await db.open({ entities: ENTITIES, keepsake: { timeZone: "+05:45", now: () => now } });
  });
  beforeEach(async () => {
    now = SECOND_HALF_PAST_ONE;
    await emptyTables(ds);
  });

  it("make a schema that needs no second migration", () => expectNoDrift(ds));

  it("store wall time in the zone, and a timestamp or a marker in a repeated hour too", async () => {
    await ds.manager.save(Local, { id: 1, at: at("2024-07-01T12:00Z") });
    await ds.manager.delete(Local, 1);
    expect(await storedOf("local", "at", "createdAt", "updatedAt", "deletedAt")).to.deep.equal([
      "2024-07-01 08:00:00",
      ...Array(3).fill("2024-11-03 01:30:00.25"),
    ]);
    await ds.manager.restore(Local, 1);
    const row = await ds.manager.findOneByOrFail<any>(Local, { at: at("2024-07-01T21:00+09:00") });
    expect([iso(row.at), row.at.zoneName]).to.deep.equal(["2024-07-01T08:00:00-04:00", zone]);
    await expectRefusal(ds.manager.insert(Local, { id: 2, at: now }), /same wall time/);
  });

  it("store Unix time, with 0 for a live row", async () => {
    await ds.manager.save(Counted, { id: 1, name: "a", at: at("1969-12-31T23:59:58.500Z") });
    expect(await storedOf("counted", "at", "createdAt", "updatedAt", "deletedAt")).to.deep.equal([
      "-2",
      "1730615400250",
      "1730615400",
      "0",
    ]);
    expect(iso((await ds.manager.findOneByOrFail<any>(Counted, { id: 1 })).createdAt)).to.equal(iso(now));

    await ds.manager.delete(Counted, 1);
    await ds.manager.insert(Counted, { id: 2, name: "a" });
    expect(await storedOf("counted", "deletedAt")).to.deep.equal(["1730615400", "0"]);
    expect(idsOf(await ds.manager.find(Counted))).to.deep.equal([2]);
    await ds.manager.delete(Counted, 2);
    await ds.manager.restore(Counted, 1);
    expect(await storedOf("counted", "deletedAt")).to.deep.equal(["0", "1730615400"]);
  });

  it("compare Unix time by instant, also with a bound between two seconds", async () => {
    const second = (count: number) => DateTime.fromMillis(count * 1000);
    await ds.manager.insert(
      Counted,
      [10, 11, 12].map((id) => ({ id, at: second(id) })),
    );
    const cases = [
      [LessThan(second(11.5)), "<", [10, 11]],
      [LessThanOrEqual(second(11.5)), "<=", [10, 11]],
      [MoreThan(second(11.5)), ">", [12]],
      [MoreThanOrEqual(second(11.5)), ">=", [12]],
      [Between(second(10.5), second(11.5)), undefined, [11]],
      [In([second(10), "1970-01-01T09:00:12+09:00"]), undefined, [10, 12]],
    ] as const;
    for (const [operator, sign, ids] of cases) {
      expect(idsOf(await ds.manager.findBy<any>(Counted, { at: operator }))).to.deep.equal(ids);
      const builder =
        sign && ds.createQueryBuilder(Counted, "c").where(`c.at ${sign} :at`, { at: second(11.5) });
      if (builder) expect(idsOf(await builder.getMany()), sign).to.deep.equal(ids);
    }
    expect(columnValue(ds, Counted, "at", second(11))).to.equal(11);
    await expectRefusal(ds.manager.insert(Counted, { id: 1, at: 11 }), /^counted\.at: .* not an instant/);
    await raw(ds, `UPDATE "counted" SET "at" = 1730615400250`);
    await expectRefusal(ds.manager.find(Counted), /not a count of seconds/);
  });

  it("purge by the age of each kind of marker", async () => {
    for (const table of ["local", "counted", "number", "date", "schema"]) {
      await ds.manager.insert(table, [{ id: 1 }, { id: 2 }, { id: 3 }]);
      for (const id of [1, 2]) {
        now = DateTime.utc(2024, 6, 1, id);
        await ds.manager.delete(table, id);
      }
      const { counts } = await trash(ds).purge(table, { olderThan: { minutes: 30 } });
      expect(counts).to.deep.equal({ [table]: 1 });
      expect(idsOf(await ds.manager.find(table, { withDeleted: true }))).to.deep.equal([2, 3]);
    }
  });

  it("leave a marker of TypeORM's own its number or its Date", async () => {
    for (const table of ["number", "date"]) {
      await ds.manager.save(table, [{ id: 1 }, { id: 2 }]);
      await ds.manager.delete(table, 1);
    }
    const markers = async (table: string) =>
      (await ds.manager.find<any>(table, { withDeleted: true, order: { id: "ASC" } })).map(
        ({ deletedAt }) => deletedAt,
      );
    expect(await markers("number")).to.deep.equal([1_730_615_400, 0]);
    expect(await markers("date")).to.deep.equal([now.toJSDate(), null]);
    expect(await stored(ds, "date", "deletedAt")).to.deep.equal(["2024-11-03 15:30:00.25", null]);
    await withDeleted(() => ds.manager.save("number", { id: 1, deletedAt: 0 }));
    expect(await markers("number")).to.deep.equal([0, 0]);
  });

  it("read the database's clock in the column's own form", async () => {
    await ds.manager.insert("clocked", { id: 1 });
    const { id, ...times } = await ds.manager.findOneByOrFail<any>("clocked", { id: 1 });
    for (const [name, time] of Object.entries<DateTime>(times))
      // In the repeated hour, wall time is an hour behind.
      expect(Math.abs(time.toMillis() - Date.now()) % 3_600_000, name).to.be.below(600_000);
    expect(Math.abs(times.local.diff(times.millis).as("hours"))).to.be.below(1.1);
  });

  it("are refused at start-up where they mean nothing", async () => {
    const Wrong = entity(
      "wrong",
      {
        both: InstantColumn({ zone, epoch: "seconds" }),
        unit: InstantColumn({ epoch: "minutes" as any }),
        digits: CreationTimestamp({ epoch: "seconds", precision: 3 }),
        offset: OffsetDateTimeColumn({ epoch: "seconds" } as any),
        unknown: InstantColumn({ zone: "Mars/Base" }),
        deletedAt: InstantColumn({ zone, nullable }),
      },
      SoftDelete({ zone: "Asia/Seoul" }),
    );
    const { problems } = await refusal(MappingError, db.open({ entities: [Wrong] }));
    expect(problems.map(({ property }) => property)).to.include.members([
      "both",
      "unit",
      "digits",
      "offset",
      "unknown",
      "deletedAt",
    ]);
  });
});
