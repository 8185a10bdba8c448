import { expect } from "chai";
import {
  Between,
  Column,
  Entity,
  In,
  IsNull,
  ManyToOne,
  MoreThan,
  Not,
  OneToMany,
  PrimaryColumn,
} from "typeorm";
import type { DataSource } from "typeorm";
import { Convert, MappingError, columnValue } from "../../lib";
import type { Converter } from "../../lib";
import { describeEachDatabase, raw, rejection } from "../support/databases";
import { expectNoDrift } from "../support/rows";
import { emptyTables, expectRefusal, stored, updatesOf } from "../time/support";

class Money {
  #cents: number;
  constructor(cents: number) {
    this.#cents = cents;
  }
  get cents() {
    return this.#cents;
  }
  add(cents: number) {
    this.#cents += cents;
  }
}

class Sku {
  constructor(readonly code: string) {}
}

/** Each converter throws if it is handed anything but its proper input. */
const money: Converter<Money, number> = {
  type: "integer",
  appliesTo: Money,
  toDatabase(value) {
    expect(value).to.be.instanceOf(Money);
    return value.cents;
  },
  toEntity(cents) {
    expect(cents).to.be.a("number");
    return new Money(cents);
  },
};
const jsonMoney: Converter<Money, { cents: number }> = {
  type: "json",
  toDatabase: (value) => ({ cents: money.toDatabase!(value) }),
  toEntity: ({ cents }) => money.toEntity!(cents),
};
const doubled: Converter<number, number> = {
  type: "integer",
  toDatabase: (n) => n * 2,
  toEntity: (n) => n / 2,
};
const list: Converter<string[], string> = {
  type: "varchar",
  toDatabase: (items) => items.join(","),
  toEntity: (text) => text.split(","),
};
const sku: Converter<Sku, string> = {
  type: "varchar",
  toDatabase: ({ code }) => `sku-${code.toLowerCase()}`,
  toEntity: (text) => new Sku(text.slice(4)),
};
const nullable = true;

@Entity("product")
class Product {
  @Convert(sku, { primary: true, length: 40 }) id: Sku;
  @Convert(money, { nullable }) price: Money;
  @Convert(jsonMoney, { nullable }) deposit: Money;
  @Column({ type: Money as any, nullable }) automatic: Money;
  @Reflect.metadata("design:type", Money) @Column("integer", { nullable }) byMetadata: Money;
  @Column("integer", { name: "twice", default: 10 }) @Convert(doubled) count: number;
  @Convert(list, { nullable }) tags: string[];
  @Convert(
    { type: "integer", toDatabase: (n: number) => n, toEntity: Number },
    { name: "cents", default: 250, read: "cents / 100.0", write: "ROUND(? * 100.0)" },
  )
  total: number;
  @Convert(
    { type: "integer", read: (column) => `0 - ${column}`, write: (value) => `0 - ${value}` },
    { nullable },
  )
  negated: number;
  @OneToMany(() => Line, (line) => line.product, { cascade: true }) lines: Line[];
}

@Entity("line")
class Line {
  @PrimaryColumn("integer") id: number;
  @ManyToOne(() => Product, (product) => product.lines) product: Product;
}

describeEachDatabase("@Convert", (db) => {
  let dataSource: DataSource;
  const products = () => dataSource.getRepository(Product);
  const [a, b] = [new Sku("a"), new Sku("b")];
  const load = (id = a) => products().findOneByOrFail({ id });
  const codes = (rows: Product[]) => rows.map(({ id }) => id.code).join("");

  before(async () => {
    dataSource = await db.open({ entities: [Product, Line], cache: true, keepsake: { converters: [money] } });
  });
  beforeEach(async () => {
    await emptyTables(dataSource, "line", "product");
    const all = (cents: number) =>
      Object.fromEntries(
        ["price", "deposit", "automatic", "byMetadata"].map((name) => [name, new Money(cents)]),
      );
    await products().save([
      {
        id: a,
        ...all(100),
        count: 1,
        tags: ["x", "y"],
        total: 12.34,
        negated: 1,
        lines: [{ id: 1 }, { id: 2 }],
      },
      { id: b, ...all(200), count: 2, tags: ["z"], total: 5, negated: 2, lines: [{ id: 3 }] },
    ]);
  });

  it("stores the converted values, and reads them back", async () => {
    const sql = `SELECT "id", "price", "automatic", "byMetadata", "twice", "tags", "cents", "negated" FROM "product" ORDER BY 1`;
    expect(Object.values((await raw(dataSource, sql))[0]!)).to.deep.equal([
      "sku-a",
      100,
      100,
      100,
      2,
      "x,y",
      1234,
      -1,
    ]);
    const { price, deposit, automatic, byMetadata, ...rest } = await load();
    expect([price, deposit, automatic, byMetadata].map(({ cents }) => cents)).to.deep.equal([
      100, 100, 100, 100,
    ]);
    expect({ ...rest, negated: Number(rest.negated) }).to.deep.equal({
      id: a,
      count: 1,
      tags: ["x", "y"],
      total: 12.34,
      negated: 1,
    });
    expect(columnValue(dataSource, Product, "price", new Money(7))).to.equal(7);
    await expectNoDrift(dataSource);
  });

  it("saves a mutable value that was changed in place, and only then", async () => {
    const product = await load();
    const save = () => updatesOf(dataSource, () => products().save(product));
    expect(await save()).to.deep.equal([]);
    for (const name of ["price", "deposit", "automatic"] as const) {
      product[name].add(5);
      expect(await save(), name).to.have.length(1);
      expect((await load())[name].cents).to.equal(105);
    }
    product.tags.push("w");
    expect(await save()).to.have.length(1);
    expect(await stored(dataSource, "product", "tags")).to.deep.equal(["x,y,w", "z"]);
    expect(await save()).to.deep.equal([]);
  });

  it("converts a default once, and never hands over null", async () => {
    const saved = await products().save(products().create({ id: new Sku("c"), price: null as any }));
    for (const product of [saved, await load(new Sku("c"))]) {
      expect([product.id.code, product.count, product.total, product.price, product.tags]).to.deep.equal([
        "c",
        5,
        2.5,
        null,
        null,
      ]);
    }
  });

  it("converts criteria once, however often they are used", async () => {
    const cases: [any, string][] = [
      [{ count: 2 }, "b"],
      [{ count: In([1, 5]) }, "a"],
      [{ count: Not(In([1])) }, "b"],
      [{ price: Between(new Money(150), new Money(250)) }, "b"],
      [{ price: Not(IsNull()), tags: ["x", "y"] }, "a"],
      [{ id: In([new Sku("B")]) }, "b"],
      [{ total: MoreThan(10) }, "a"],
      [{ total: 5, negated: 2 }, "b"],
    ];
    for (const [where, expected] of [...cases, ...cases]) {
      expect(codes(await products().findBy(where)), JSON.stringify(where)).to.equal(expected);
      expect(codes(await products().createQueryBuilder("p").where(where).getMany())).to.equal(expected);
      expect(
        (await products().update(where, { automatic: new Money((Math.random() * 1e6) | 0) })).affected,
      ).to.equal(1);
    }
    const builder = products()
      .createQueryBuilder("p")
      .where("p.price = :m AND p.total > :t", { m: new Money(100), t: 10 });
    expect(codes(await builder.getMany())).to.equal("a");
  });

  it("applies SQL expressions in order, paging, update and upsert", async () => {
    for (const options of [{}, { relations: { lines: true }, take: 2 }]) {
      expect(codes(await products().find({ order: { negated: "DESC" }, ...options }))).to.equal("ba");
    }
    await products().update({ id: a }, { total: 0.07, count: 4 });
    await products().upsert({ id: b, total: 1.5, count: 5 }, ["id"]);
    expect(await stored(dataSource, "product", "cents")).to.deep.equal(["7", "150"]);
    expect(await stored(dataSource, "product", "twice")).to.deep.equal(["8", "10"]);
  });

  it("keeps a foreign key to a converted key, and removes by that key", async () => {
    expect(await stored(dataSource, "line", "productId")).to.deep.equal(["sku-a", "sku-a", "sku-b"]);
    for (const options of [
      {},
      { relationLoadStrategy: "query" },
      { take: 5 },
      { cache: true },
      { cache: true },
    ]) {
      const loaded = await products().find({
        relations: { lines: true },
        order: { id: "ASC" },
        ...(options as object),
      });
      expect(
        loaded.map(({ lines }) => lines.length),
        JSON.stringify(options),
      ).to.deep.equal([2, 1]);
      expect(await updatesOf(dataSource, () => products().save(loaded))).to.deep.equal([]);
    }
    await dataSource.manager.save(Line, { id: 3, product: { id: a } });
    await products().remove(await load(b));
    expect(await stored(dataSource, "line", "productId")).to.deep.equal(["sku-a", "sku-a", "sku-a"]);
    expect(await stored(dataSource, "product", "id")).to.deep.equal(["sku-a"]);
  });

  it("names the property when a converter throws", () =>
    expectRefusal(
      products().update({ id: a }, { price: 5 as any }),
      /^Product\.price: its converter's toDatabase failed/,
    ));

  if (db.isMysqlFamily) {
    it("encrypts in the database", async () => {
      @Entity("secret")
      class Secret {
        @PrimaryColumn("integer") id: number;
        @Convert({
          type: "blob",
          read: "CAST(AES_DECRYPT(`text`, 'text?') AS CHAR)",
          write: "AES_ENCRYPT(?, 'text?')",
        })
        text: string;
      }
      const { manager } = await db.open({ entities: [Secret] });
      await manager.save(Secret, { id: 1, text: "hello" });
      expect(
        await manager
          .query("SELECT text = AES_ENCRYPT('hello', 'text?') AS same FROM secret")
          .then(([row]) => Number(row.same)),
      ).to.equal(1);
      expect(await manager.findBy(Secret, { text: "hello" })).to.deep.equal([{ id: 1, text: "hello" }]);
    });
  }

  it("lists every converter that cannot work at start-up", async () => {
    @Entity()
    class Broken {
      @PrimaryColumn("integer") id: number;
      @Convert({ type: "integer", toDatabase: Number }) half: number;
      @Convert({ type: "integer", read: "cents / 100" }) total: number;
      @Convert({ type: "integer", write: "100" }) fixed: number;
      @Convert(doubled) @Column("integer", { transformer: { to: Number, from: Number } }) both: number;
    }
    const error = await rejection(db.open({ entities: [Broken], keepsake: { converters: [doubled] } }));
    expect(error).to.be.instanceOf(MappingError);
    expect(error.message.split("\n").map((line) => line.split(":")[0])).to.deep.equal([
      "converters[0]",
      "Broken.half",
      "Broken.total",
      "Broken.fixed",
      "Broken.both",
    ]);
  });
});
