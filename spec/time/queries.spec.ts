import { expect } from "chai";
import type { DateTime } from "luxon";
import {
  And,
  Any,
  Between,
  Brackets,
  ChildEntity,
  Column,
  DefaultNamingStrategy,
  Entity,
  Equal,
  In,
  IsNull,
  LessThan,
  ManyToOne,
  MoreThan,
  Not,
  OneToMany,
  Or,
  PrimaryColumn,
  Raw,
  TableInheritance,
} from "typeorm";
import type { DataSource } from "typeorm";
import { snakeCase } from "typeorm/util/StringUtils";
import { CreationTimestamp, InstantColumn, LocalDateColumn, ZonedDateTimeColumn } from "../../lib";
import { describeEachDatabase, raw, statementsOf } from "../support/databases";
import { expectNoDrift } from "../support/rows";
import { at, emptyTables, iso, itInEachZone, updatesOf } from "./support";

class SnakeCase extends DefaultNamingStrategy {
  override columnName(property: string, name: string | undefined, prefixes: string[]) {
    return snakeCase([...prefixes, ""].join("_")) + (name ?? snakeCase(property));
  }
}

class Span {
  @ZonedDateTimeColumn({ storage: "COLUMN", nullable: true }) endsAt: DateTime;
}

abstract class Audited {
  @CreationTimestamp() createdAt: DateTime;
}

@Entity("meeting")
@TableInheritance({ column: { type: "varchar", name: "kind" } })
class Meeting extends Audited {
  @PrimaryColumn("integer") id: number;
  @Column("varchar", { default: "" }) name: string;
  @ZonedDateTimeColumn({ storage: "COLUMN", nullable: true, unique: true }) startsAt: DateTime;
  @ZonedDateTimeColumn({ storage: "NORMALIZE", nullable: true }) wallAt: DateTime;
  @ZonedDateTimeColumn({ storage: "COLUMN", nullable: true, select: false }) hiddenAt: DateTime;
  @LocalDateColumn({ default: "2000-01-01" }) day: string;
  @Column(() => Span) span: Span;
  @OneToMany(() => Guest, (guest) => guest.meeting) guests: Guest[];
}

@ChildEntity()
class Call extends Meeting {
  @ZonedDateTimeColumn({ storage: "COLUMN" }) dialledAt: DateTime;
}

@Entity("guest")
class Guest {
  @PrimaryColumn("integer") id: number;
  @InstantColumn({ nullable: true }) repliedAt: DateTime;
  @ManyToOne(() => Meeting, (meeting) => meeting.guests) meeting: Meeting;
}

const hour = (n: number, zone = "Asia/Tokyo") =>
  at("2024-06-01T00:00:00.250Z").plus({ hours: n }).setZone(zone);
const zoned = (value: DateTime) => `${iso(value)} ${value.zoneName}`;
const ZONES = ["Pacific/Auckland", "Europe/Paris", "America/Los_Angeles"];

describeEachDatabase("time columns in queries", (db) => {
  let dataSource: DataSource;
  const meetings = () => dataSource.getRepository(Meeting);
  const builder = () => meetings().createQueryBuilder("m").orderBy("m.id");
  const ids = (rows: { id: number }[]) => rows.map(({ id }) => id);
  const load = (id: number) => meetings().findOneByOrFail({ id });
  const seed = async () => {
    await emptyTables(dataSource, "guest", "meeting");
    const rows = ZONES.map((zone, index) => {
      const value = hour(index + 1, zone);
      return { id: index + 1, startsAt: value, wallAt: value, hiddenAt: value, span: { endsAt: value } };
    });
    await meetings().insert([...rows, { id: 4 }]);
  };
  const seedGuests = () =>
    dataSource.manager.insert(
      Guest,
      [1, 1, 2, 2, 3].map((meeting, id) => ({ id, repliedAt: hour(id), meeting: { id: meeting } })),
    );

  before(async () => {
    dataSource = await db.open({
      entities: [Meeting, Call, Guest],
      namingStrategy: new SnakeCase(),
      cache: true,
      keepsake: { timeZone: "Asia/Kolkata" },
    });
  });
  beforeEach(seed);

  const operators: [() => any, number[]][] = [
    [() => hour(2), [2]],
    [() => hour(2).toJSDate(), [2]],
    [() => hour(2).toISO(), [2]],
    [() => Equal(hour(2)), [2]],
    [() => Between(hour(1), hour(2)), [1, 2]],
    [() => In([hour(1), hour(3, "UTC")]), [1, 3]],
    [() => Not(hour(1)), [2, 3]],
    [() => Not(In([hour(1), hour(2)])), [3]],
    [() => And(MoreThan(hour(1)), Not(Between(hour(3), hour(9)))), [2]],
    [() => Or(LessThan(hour(2)), IsNull()), [1, 4]],
    [() => IsNull(), [4]],
    [() => Not(IsNull()), [1, 2, 3]],
    [() => Raw((column) => `${column} > :t`, { t: hour(2) }), [3]],
  ];
  if (db.name === "postgres") operators.push([() => Any([hour(1), hour(3)]), [1, 3]]);

  itInEachZone("every operator matches by instant, in find, a builder, update and delete", async () => {
    const runner = dataSource.createQueryRunner();
    const { manager } = runner;
    try {
      for (const [operator, expected] of operators) {
        for (const shape of [
          (v: any) => ({ startsAt: v }),
          (v: any) => ({ wallAt: v }),
          (v: any) => ({ span: { endsAt: v } }),
        ]) {
          const where = shape(operator());
          const label = `${operator} ${shape}`;
          await runner.startTransaction();
          expect(ids(await manager.find(Meeting, { where, order: { id: "ASC" } })), label).to.deep.equal(
            expected,
          );
          expect(ids(await builder().setQueryRunner(runner).where(where).getMany()), label).to.deep.equal(
            expected,
          );
          expect((await manager.update(Meeting, where, { name: "hit" })).affected, label).to.equal(
            expected.length,
          );
          expect((await manager.delete(Meeting, where)).affected, label).to.equal(expected.length);
          expect(where, label).to.deep.equal("raw" === operator().type ? where : shape(operator()));
          await runner.rollbackTransaction();
        }
      }
    } finally {
      if (runner.isTransactionActive) await runner.rollbackTransaction();
      await runner.release();
    }
  });

  itInEachZone("a builder's parameters match by instant", async () => {
    for (const column of ["m.startsAt", "m.wallAt", "m.span.endsAt"]) {
      const found = async (sql: string, parameters: object) =>
        ids(await builder().where(sql, parameters).getMany());
      expect(await found(`${column} = :t`, { t: hour(2) })).to.deep.equal([2]);
      expect(await found(`${column} IN (:...ts)`, { ts: [hour(1), hour(3)] })).to.deep.equal([1, 3]);
      expect(await found(`${column} BETWEEN :a AND :b`, { a: hour(2), b: hour(3) })).to.deep.equal([2, 3]);
    }
    const both = builder().where("m.startsAt = :t AND m.wallAt = :t", { t: hour(1) });
    expect(ids(await both.getMany())).to.deep.equal([1]);
    expect(both.getParameters().t).to.deep.equal(hour(1));
    const inFunction = builder().where("COALESCE(m.startsAt, :t) = :t", { t: hour(1) });
    expect(ids(await inFunction.getMany())).to.deep.equal([1, 4]);
  });

  it("converts parameters in brackets, joins, subqueries, updates and deletes", async () => {
    await seedGuests();
    const t = hour(2);
    const bracketed = builder().where(new Brackets((inner) => inner.where("m.wallAt = :t", { t })));
    expect(ids(await bracketed.getMany())).to.deep.equal([2]);
    const guests = () => dataSource.createQueryBuilder(Guest, "g").orderBy("g.id");
    expect(ids(await guests().innerJoin("g.meeting", "m", "m.wallAt = :t", { t }).getMany())).to.deep.equal([
      2, 3,
    ]);
    const nested = guests().where((outer) => {
      const inner = outer.subQuery().select("m.id").from(Meeting, "m").where("m.wallAt = :t");
      return `g.meeting IN ${inner.getQuery()}`;
    });
    expect(ids(await nested.setParameter("t", t).getMany())).to.deep.equal([2, 3]);
    const related = { where: { meeting: { wallAt: t } }, order: { id: "ASC" as const } };
    expect(ids(await dataSource.manager.find(Guest, related))).to.deep.equal([2, 3]);

    await emptyTables(dataSource, "guest");
    const writer = () => meetings().createQueryBuilder();
    expect(
      (await writer().update().set({ name: "x" }).where("wallAt = :t", { t }).execute()).affected,
    ).to.equal(1);
    expect((await writer().delete().where("wall_at > :t", { t }).execute()).affected).to.equal(1);
  });

  it("names companions after the column, under a naming strategy and in an embedded", async () => {
    const rows = await raw(
      dataSource,
      `SELECT "starts_at_tz", "span_ends_at_zone" FROM "meeting" WHERE "id" = 2`,
    );
    expect(rows).to.deep.equal([{ starts_at_tz: 7200, span_ends_at_zone: "Europe/Paris" }]);
    await expectNoDrift(dataSource);
  });

  it("selects the whole property, and only when asked", async () => {
    const expected = zoned(hour(2, "Europe/Paris"));
    const partial = await meetings().findOneOrFail({
      where: { id: 2 },
      select: { id: true, hiddenAt: true },
    });
    expect([zoned(partial.hiddenAt), partial.startsAt]).to.deep.equal([expected, undefined]);
    const added = await builder().addSelect("m.hiddenAt").where({ id: 2 }).getOneOrFail();
    expect([added.hiddenAt, added.span.endsAt].map(zoned)).to.deep.equal([expected, expected]);
    expect(await load(2)).to.not.have.property("hiddenAt");
  });

  it("orders by instant, and pages with joins under both load strategies", async () => {
    await seedGuests();
    for (const relationLoadStrategy of ["join", "query"] as const) {
      const [page, count] = await meetings().findAndCount({
        where: { startsAt: MoreThan(hour(0)) },
        relations: { guests: true },
        order: { startsAt: "DESC" },
        relationLoadStrategy,
        skip: 1,
        take: 2,
      });
      expect([
        count,
        ...page.map(({ startsAt, guests }) => `${startsAt.zoneName} ${guests.length}`),
      ]).to.deep.equal([3, "Europe/Paris 2", "Pacific/Auckland 2"]);
    }
  });

  it("writes the zone with the instant in update, upsert and a builder's insert", async () => {
    const value = hour(7, "Asia/Kathmandu");
    await meetings().update(1, { startsAt: value, span: { endsAt: value } });
    const updated = await load(1);
    expect([updated.startsAt, updated.span.endsAt].map(zoned)).to.deep.equal([zoned(value), zoned(value)]);
    await meetings().upsert({ id: 2, startsAt: hour(8) }, ["id"]);
    expect(zoned((await load(2)).startsAt)).to.equal(zoned(hour(8)));
    await meetings().upsert({ id: 2, name: "again", startsAt: hour(8, "UTC") }, ["startsAt"]);
    expect([(await load(2)).name, (await load(2)).startsAt.zoneName]).to.deep.equal(["again", "UTC"]);

    const insert = () => dataSource.createQueryBuilder().insert();
    await insert().into(Call, ["id", "dialledAt", "kind"]).values({ id: 5, dialledAt: value }).execute();
    expect(zoned(((await load(5)) as Call).dialledAt)).to.equal(zoned(value));
    await insert()
      .into(Meeting)
      .values({ id: 3, startsAt: hour(9) })
      .orUpdate(["starts_at"], ["id"])
      .execute();
    expect(zoned((await load(3)).startsAt)).to.equal(zoned(hour(9)));
  });

  it("carries values through create, merge, preload and inheritance", async () => {
    const value = hour(5, "Asia/Kathmandu");
    const call = dataSource.manager.create(Call, { id: 9, dialledAt: value, span: { endsAt: value } });
    expect(Object.keys(call).sort()).to.deep.equal(["dialledAt", "id", "span"]);
    expect(dataSource.manager.merge(Call, call, { startsAt: value }).startsAt).to.equal(value);
    await dataSource.manager.save(call);
    expect(call.createdAt.zoneName).to.equal("UTC");
    const preloaded = (await dataSource.manager.preload(Call, { id: 9, dialledAt: hour(5) }))!;
    expect(await updatesOf(dataSource, () => dataSource.manager.save(preloaded))).to.have.length(1);
    const loaded = (await load(9)) as Call;
    expect([loaded.dialledAt, loaded.span.endsAt].map(zoned)).to.deep.equal([hour(5), value].map(zoned));
  });

  itInEachZone("a cache hit equals the miss", async () => {
    await seedGuests();
    await dataSource.queryResultCache!.clear();
    const options = { relations: { guests: true }, order: { id: "ASC" as const }, take: 3, cache: 60_000 };
    const miss = await meetings().find(options);
    let hit: Meeting[] = [];
    const statements = await statementsOf(dataSource, async () => (hit = await meetings().find(options)));
    expect(statements.filter((sql) => sql.includes("starts_at"))).to.deep.equal([]);
    expect(hit).to.deep.equal(miss);
    expect(hit.map(({ startsAt }) => zoned(startsAt))).to.deep.equal(
      ZONES.map((zone, n) => zoned(hour(n + 1, zone))),
    );
  });

  if (!db.isSqlite) {
    it("loads under a pessimistic lock, and leaves raw results as Dates", async () => {
      const options = { where: { startsAt: hour(2) }, lock: { mode: "pessimistic_write" as const } };
      const locked = await dataSource.transaction((manager) => manager.findOneOrFail(Meeting, options));
      expect(locked.startsAt.zoneName).to.equal("Europe/Paris");
      const { raw: rows } = await builder().getRawAndEntities();
      expect(rows[0].m_starts_at).to.be.instanceOf(Date);
      const [row] = await raw(dataSource, `SELECT "wall_at" FROM "meeting" WHERE "id" = 1`);
      expect(row).to.deep.equal({ wall_at: hour(1).toJSDate() });
    });
  }
});
