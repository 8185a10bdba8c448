import { inspect } from "node:util";
import { expect } from "chai";
import fc from "fast-check";
import { DateTime } from "luxon";
import {
  And,
  Between,
  Column,
  Entity,
  Equal,
  In,
  IsNull,
  JoinTable,
  LessThan,
  Like,
  ManyToMany,
  ManyToOne,
  MoreThanOrEqual,
  Not,
  OneToMany,
  Or,
  PrimaryColumn,
  QueryFailedError,
} from "typeorm";
import type { DataSource, EntityManager } from "typeorm";
import {
  Filter,
  InstantColumn,
  KeepsakeError,
  LocalDateColumn,
  Restriction,
  SoftDelete,
  trash,
  withFilters,
} from "../../lib";
import { describeEachDatabase, raw } from "../support/databases";
import { idsOf, range, seed } from "../support/rows";

const RUNS = Number(process.env.KEEPSAKE_RUNS ?? 40);
const SEED = Number(process.env.KEEPSAKE_SEED ?? 20240601);

const uuid = (digit: number) => `abcdef0${digit}-0000-4000-8000-00000000000${digit}`;
const noon = (day: number) => new Date(Date.UTC(2024, 5, day, 12));

/** For each column: the values that rows hold, and other spellings, near misses and nonsense. */
const COLUMNS: Record<string, { held: unknown[]; others: unknown[] }> = {
  done: { held: [true, false], others: [1, 0, "1", "0", "true", "FALSE", " t ", "maybe", 2, 1n] },
  amount: { held: [0, 1, 2], others: ["1", " 2 ", "01", "2.0", "2.1", 1.5, "1e0", "1x", "", true, 2n, NaN] },
  big: {
    held: ["9007199254740992", "9007199254740993", "1"],
    others: [9007199254740993n, 1, "09007199254740993", "9007199254740993.0", "x"],
  },
  price: { held: ["1.50", "2.00", "0.10"], others: [1.5, "1.5", 2, "2", "1.501", ".1", "1e-1", "free"] },
  ratio: { held: [0.5, 1, 0.1], others: ["0.5", "1.0", " .1", "half", true] },
  name: {
    held: ["acme", "ACME", "1", "0", "é"],
    others: ["Acme", "acme ", " acme", 1, 0, true, "e", { a: 1 }],
  },
  code: { held: ["ab", "abc", "1"], others: ["ab ", "AB", "ab    ", 1] },
  status: { held: ["open", "shut"], others: ["OPEN", "open ", 1, "2", "ajar"] },
  token: {
    held: [uuid(1), uuid(2)],
    others: [uuid(1).toUpperCase(), uuid(2).replaceAll("-", ""), `{${uuid(1)}}`, "none", 0],
  },
  bytes: { held: [Buffer.from("a"), Buffer.from("1")], others: ["a", "1", new Uint8Array([97])] },
  cents: { held: [1, 2.5], others: ["1", "2.5", 3] },
  list: { held: [["a"], ["a", "b"]], others: ["a", "a,b"] },
  day: { held: ["2024-06-01", "2024-06-02"], others: [noon(1), "2024-06-03"] },
  seen: { held: [noon(1), noon(2)], others: ["2024-06-01T14:00+02:00", "2024-06-02 12:00:00"] },
  at: {
    held: [noon(1), noon(2)].map((date) => DateTime.fromJSDate(date)),
    others: [noon(1), "2024-06-02T21:00+09:00", "soon"],
  },
  due: { held: ["2024-06-01", "2024-06-02"], others: [DateTime.utc(2024, 6, 1), "June"] },
};

type Make = () => any;

function conditionOn(values: unknown[], isText = false): fc.Arbitrary<Make> {
  const value = fc.constantFrom(...values);
  const operators = [Equal, Not, LessThan, MoreThanOrEqual] as ((operand: any) => any)[];
  const operator = fc.oneof(
    fc.tuple(fc.constantFrom(...operators), value).map(
      ([make, one]) =>
        () =>
          make(one),
    ),
    fc.array(value, { maxLength: 3 }).map((list) => () => In([...list])),
    fc.tuple(value, value).map(
      ([from, to]) =>
        () =>
          Between(from, to),
    ),
    fc.constantFrom<Make>(IsNull, ...(isText ? [() => Like("a%")] : [])),
  );
  return fc.oneof(
    { weight: 4, arbitrary: value.map((one) => () => one) },
    { weight: 4, arbitrary: operator },
    { weight: 1, arbitrary: operator.map((make) => () => Not(make())) },
    {
      weight: 1,
      arbitrary: fc.tuple(fc.constantFrom(And, Or), operator, operator).map(
        ([join, a, b]) =>
          () =>
            join(a(), b()),
      ),
    },
  );
}

function whereOf(properties: Record<string, fc.Arbitrary<Make>>): fc.Arbitrary<Make> {
  const term = fc.oneof(...Object.entries(properties).map(([key, made]) => fc.tuple(fc.constant(key), made)));
  return fc
    .array(term, { minLength: 1, maxLength: 2 })
    .map((terms) => () => Object.fromEntries(terms.map(([key, make]) => [key, make()])));
}

const id = conditionOn([1, 2, 3, 4, "1", " 2", "3.0", "x"]);
const label = conditionOn(["a", "b", "A", 0], true);
const count = fc.tuple(fc.constantFrom(LessThan, MoreThanOrEqual), fc.nat(2)).map(
  ([make, n]) =>
    () =>
      make(n),
);
const columns = whereOf({
  id,
  size: whereOf({ width: id }),
  ...Object.fromEntries(
    Object.entries(COLUMNS).map(([key, { held, others }]) => [
      key,
      conditionOn([...held, ...held, ...others], key === "name"),
    ]),
  ),
});
const tag = whereOf({ id, label });
const relations = whereOf({
  id,
  maker: fc.oneof(whereOf({ id, label }), id, whereOf({ items: whereOf({ id }) })),
  origin: fc.oneof(whereOf({ id }), whereOf({ id, tags: tag })),
  parts: fc.oneof(whereOf({ id, label }), whereOf({ id, tag }), count),
  tags: fc.oneof(tag, count),
});
const listOf = (where: fc.Arbitrary<Make>) =>
  fc
    .array(where, { minLength: 1, maxLength: 2 })
    .map((makes) => () => (makes.length === 1 ? makes[0]!() : makes.map((make) => make())));

describeEachDatabase("random criteria reach the rows that find lists, or all calls refuse them", (db) => {
  let filtered: any = { id: 1 };
  const nullable = () => ({ nullable: true });

  class Size {
    @Column("integer", nullable()) width!: number;
  }

  @Entity("maker")
  @SoftDelete()
  @Filter("makers", { where: { id: Not(3) }, enabled: true })
  class Maker {
    @PrimaryColumn("integer") id!: number;
    @Column("varchar", nullable()) label!: string;
    @OneToMany(() => Item, (item) => item.maker) items!: Item[];
  }

  @Entity("tag")
  @SoftDelete({ strategy: "ACTIVE" })
  class Tag {
    @PrimaryColumn("integer") id!: number;
    @Column("varchar", nullable()) label!: string;
  }

  @Entity("item")
  @SoftDelete()
  @Filter("random", { where: () => filtered })
  class Item {
    @PrimaryColumn("integer") id!: number;
    @Column("integer", { default: 0 }) touched!: number;
    @Column({ type: Boolean, ...nullable() }) done!: boolean;
    @Column({ type: Number, ...nullable() }) amount!: number;
    @Column("bigint", nullable()) big!: string;
    @Column("decimal", { precision: 8, scale: 2, ...nullable() }) price!: string;
    @Column("double precision", nullable()) ratio!: number;
    @Column("varchar", nullable()) name!: string;
    @Column(db.isSqlite ? "character" : "char", { length: 4, ...nullable() }) code!: string;
    @Column("simple-enum", { enum: ["open", "shut"], ...nullable() }) status!: string;
    @Column(db.name === "mysql" ? "varchar" : "uuid", nullable()) token!: string;
    @Column(db.name === "postgres" ? "bytea" : "blob", nullable()) bytes!: Buffer;
    @Column("integer", { transformer: { to: (n) => n && n * 100, from: (n) => n && n / 100 }, ...nullable() })
    cents!: number;
    @Column("simple-array", nullable()) list!: string[];
    @Column("date", nullable()) day!: string;
    @Column({ type: Date, ...nullable() }) seen!: Date;
    @InstantColumn(nullable()) at!: DateTime;
    @LocalDateColumn(nullable()) due!: DateTime;
    @Column(() => Size) size!: Size;
    @ManyToOne(() => Maker, (maker) => maker.items) maker!: Maker;
    @ManyToOne(() => Item, { onDelete: "SET NULL" }) origin!: Item;
    @OneToMany(() => Part, (part) => part.item) @Restriction({ where: { id: Not(4) } }) parts!: Part[];
    @ManyToMany(() => Tag) @JoinTable({ name: "link" }) tags!: Tag[];
  }

  @Entity("part")
  @SoftDelete()
  class Part {
    @PrimaryColumn("integer") id!: number;
    @Column("varchar", nullable()) label!: string;
    @ManyToOne(() => Item, (item) => item.parts, { onDelete: "CASCADE" }) item!: Item;
    @ManyToOne(() => Tag) tag!: Tag;
  }

  let ds: DataSource;
  const [LIVE, DELETED] = [range(8), range(6, 9)];

  before(async () => {
    ds = await db.open({ entities: [Maker, Tag, Item, Part] });
    const labelled = (count: number) => range(count).map((id) => ({ id, label: [null, "a", "b"][id % 3] }));
    const key = (id: number) => (id ? { id } : null);
    const item = (id: number) => ({
      ...Object.fromEntries(
        Object.entries(COLUMNS).map(([name, { held }], place) => [
          name,
          [...held, null][(id + place) % (held.length + 1)],
        ]),
      ),
      id,
      size: { width: id % 4 || null },
      maker: key(id % 5),
    });
    await seed(
      ds,
      [Maker, labelled(4)],
      [Tag, labelled(3)],
      [Item, [...LIVE, ...DELETED].map(item)],
      [
        Part,
        labelled(10).map((part) => ({
          ...part,
          item: key([1, 1, 2, 3, 9][part.id % 5]!),
          tag: key(part.id % 4),
        })),
      ],
    );
    await raw(
      ds,
      `UPDATE "item" SET "originId" = CASE WHEN "id" = 7 THEN 9 ELSE "id" - 4 END WHERE "id" IN (5, 6, 7, 10)`,
    );
    await raw(
      ds,
      `INSERT INTO "link" ("itemId", "tagId") VALUES (1, 1), (1, 2), (2, 2), (3, 3), (9, 1), (10, 2)`,
    );
    await raw(ds, `UPDATE "item" SET "deletedAt" = '2024-01-01 00:00:00.000' WHERE "id" > 8`);
    await ds.manager.delete(Maker, 2);
    await ds.manager.delete(Tag, 2);
    await ds.manager.delete(Part, 2);
  });

  /** Takes the changes back. */
  async function outcome<T>(work: (manager: EntityManager) => Promise<T>): Promise<T | "refused"> {
    const runner = ds.createQueryRunner();
    await runner.startTransaction();
    try {
      return await work(runner.manager);
    } catch (error) {
      if (error instanceof KeepsakeError || error instanceof QueryFailedError) return "refused";
      throw error;
    } finally {
      await runner.rollbackTransaction();
      await runner.release();
    }
  }

  /** Every call gets the same object, which none may change. */
  async function agree(where: any, asFilter: boolean) {
    const after = (write: (manager: EntityManager) => Promise<unknown>, among: number[], condition: string) =>
      outcome(async (manager) => {
        await write(manager);
        const rows = await raw(
          { query: (sql: string) => manager.query(sql), driver: ds.driver },
          `SELECT "id" FROM "item" WHERE ${condition}`,
        );
        return among.filter((id) => !idsOf(rows).includes(id));
      });
    const find = (withDeleted: boolean) =>
      outcome(async (manager) => idsOf(await manager.find(Item, { where, withDeleted })));
    const [live, all] = [await find(false), await find(true)];
    const deleted = all === "refused" ? all : all.filter((id) => DELETED.includes(id));
    const [isLive, isUntouched] = [`"deletedAt" IS NULL`, `"touched" = 0`];

    const actual = {
      update: await after((manager) => manager.update(Item, where, { touched: 1 }), LIVE, isUntouched),
      delete: await after((manager) => manager.delete(Item, where), LIVE, isLive),
      builder: await after(
        (manager) => manager.createQueryBuilder().delete().from(Item).where(where).execute(),
        LIVE,
        isLive,
      ),
      restore: await after((manager) => manager.restore(Item, where), DELETED, `NOT (${isLive})`),
      preview: await outcome(async (manager) => (await trash(manager).preview(Item, where)).counts.Item ?? 0),
      hardDelete: await after(
        (manager) => trash(manager).hardDelete(Item, where),
        [...LIVE, ...DELETED],
        "1 = 1",
      ),
    };
    const expected = {
      update: live,
      delete: live,
      builder: live,
      restore: deleted,
      preview: live === "refused" ? live : live.length,
      hardDelete: live === "refused" ? live : [...live, ...deleted],
    };
    expect(actual).to.eql(expected, JSON.stringify({ actual, expected }));

    if (!asFilter) return;
    filtered = where;
    const inFilter = outcome(async (manager) =>
      idsOf(await withFilters({ random: true }, () => manager.find(Item))),
    );
    expect({ filter: await inFilter }).to.eql({ filter: live });
  }

  for (const [title, criteria] of Object.entries({ columns, relations })) {
    it(`on ${title}`, async function () {
      this.timeout(60_000 + RUNS * 1000);
      const shown = listOf(criteria).map((make) =>
        Object.assign(make, { [fc.toStringMethod]: () => inspect(make(), { depth: 9 }) }),
      );
      await fc.assert(
        fc.asyncProperty(shown, (make) => agree(make(), criteria === columns)),
        { numRuns: RUNS, seed: SEED, includeErrorInReport: true },
      );
    });
  }
});
