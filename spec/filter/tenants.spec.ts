import { setTimeout as pause } from "node:timers/promises";
import { expect } from "chai";
import {
  AfterLoad,
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
} from "typeorm";
import type { DataSource } from "typeorm";
import {
  Filter,
  FilterError,
  InvalidValueError,
  OrphanRemoval,
  SoftDelete,
  trash,
  withDeleted,
  withFilters,
  withoutRestrictions,
} from "../../lib";
import { describeEachDatabase, raw, rejection } from "../support/databases";
import { emptyTables, idsOf, markedIds, refusal, seed, storedRows } from "../support/rows";

let loaded: unknown[] = [];

@Filter("tenant", { where: ({ id }) => ({ tenantId: id }), required: true })
abstract class Owned {
  @PrimaryColumn("integer") id!: number;
  @Column("integer") tenantId!: number;
}

@Entity("order")
@SoftDelete()
class Order extends Owned {
  @Column("varchar", { nullable: true, unique: true }) code!: string | null;
  @Column("varchar", { default: "" }) note!: string;
  @OneToMany(() => Line, (line) => line.order, { cascade: true }) @OrphanRemoval() lines!: Line[];
  @ManyToMany(() => Label) @JoinTable({ name: "order_label" }) labels!: Label[];
  @AfterLoad() heard() {
    loaded.push(this.id);
  }
}

/** Belongs to a tenant through its order. */
@Entity("line")
@SoftDelete()
@Filter("tenant", { where: ({ id }) => ({ order: { tenantId: id } }), required: true })
@Filter("large", { where: { size: 9 } })
class Line {
  @PrimaryColumn("integer") id!: number;
  @Column("integer", { default: 1 }) size!: number;
  @ManyToOne(() => Order, (order) => order.lines) order!: Order;
}

@Entity("label")
class Label extends Owned {}

/** Shared by all tenants. */
@Entity("region")
class Region {
  @PrimaryColumn("integer") id!: number;
  @OneToMany(() => Shop, (shop) => shop.region, { lazy: true }) shops!: Promise<Shop[]>;
}

/** The tenant is a relation, and part of the key. */
@Entity("shop")
@Filter("tenant", { where: ({ id }) => ({ tenant: { id } }), required: true })
class Shop {
  @PrimaryColumn("integer") id!: number;
  @PrimaryColumn("integer") tenantId!: number;
  @ManyToOne(() => Region) tenant!: Region;
  @ManyToOne(() => Region, (region) => region.shops) region!: Region;
}

const as = <T>(id: number, work: () => T) => withFilters({ tenant: { id } }, work);
const lifted = <T>(work: () => T) => withFilters({ tenant: false }, work);

describeEachDatabase("tenants", (db) => {
  let ds: DataSource;
  const orders = () => ds.getRepository(Order);
  const everything = () =>
    Promise.all([
      storedRows(ds, "order"),
      storedRows(ds, "line"),
      storedRows(ds, "label"),
      storedRows(ds, "order_label", "orderId"),
    ]);

  before(async () => {
    ds = await db.open({ entities: [Order, Line, Label, Region, Shop], cache: true, poolSize: 4 });
  });
  // Each tenant has the order, the line and the label of its own number.
  beforeEach(async () => {
    await emptyTables(ds);
    await ds.query(`DELETE FROM ${ds.driver.escape("query-result-cache")}`);
    await seed(ds, [Region, [{ id: 1 }, { id: 2 }]]);
    for (const id of [1, 2]) {
      await as(id, async () => {
        await ds.manager.insert(Label, { id });
        await orders().save({ id, code: `c${id}`, lines: [{ id }], labels: [{ id }] });
        await ds.manager.save(Shop, { id: id * 10, region: { id: 1 } });
      });
    }
    loaded = [];
  });

  it("fills the tenant on insert, and refuses any use until the filter is set or lifted", async () => {
    expect((await storedRows(ds, "order")).map((row) => row.tenantId)).to.eql([1, 2]);
    expect((await storedRows(ds, "shop")).map((row) => row.tenantId)).to.eql([1, 2]);
    for (const use of [
      () => orders().find(),
      () => orders().insert({ id: 9, tenantId: 1 }),
      () => orders().save({ id: 1 }),
      () => orders().delete(1),
      () => orders().update(1, { note: "x" }),
      () => ds.manager.find(Region, { relations: { shops: true } }),
    ]) {
      expect((await refusal(FilterError, use)).message).to.contain('filter "tenant" is required');
    }
    expect(await lifted(() => orders().count())).to.equal(2);
  });

  it("saves by a key whose tenant part is left out", async () => {
    await as(1, () => ds.manager.save(Shop, { id: 10, region: { id: 2 } }));
    expect((await storedRows(ds, "shop")).map((row) => row.regionId)).to.eql([2, 1]);
  });

  it("keeps the tenant under the other bypasses", async () => {
    expect(
      idsOf(
        await as(1, () => withDeleted(() => withoutRestrictions(() => orders().find({ withDeleted: true })))),
      ),
    ).to.eql([1]);
  });

  const ignored: Record<string, () => Promise<unknown>> = {
    update: () => orders().update(2, { note: "x" }),
    delete: () => orders().delete(2),
    remove: () => orders().remove(orders().create({ id: 2 })),
    "physical remove": () => ds.manager.remove(Label, { id: 2 }),
    "update through a relation's filter": () => ds.manager.update(Line, 2, { size: 5 }),
    unlink: () => ds.createQueryBuilder().relation(Order, "labels").of(2).remove(2),
  };
  for (const [path, write] of Object.entries(ignored)) {
    it(`does not find the other tenant's row: ${path}`, async () => {
      const before = await everything();
      await as(1, write);
      expect([await everything(), loaded]).to.eql([before, []]);
    });
  }

  const refused: Record<string, () => Promise<unknown>> = {
    save: () => orders().save({ id: 2, note: "x" }),
    "save with one's own tenant": () => orders().save({ id: 2, tenantId: 1 }),
    "save by cascade": () => orders().save({ id: 1, lines: [{ id: 1 }, { id: 2 }] }),
    upsert: () => orders().upsert({ id: 2, note: "x" }, ["id"]),
    "upsert on another key": () => orders().upsert({ id: 9, code: "c2", note: "x" }, ["code"]),
    "insert for it": () => orders().insert([{ id: 8 }, { id: 9, tenantId: 2 }]),
    "insert for it by SQL": () => orders().insert({ id: 9, tenantId: () => "1 + 1" }),
    "insert under its order": () => ds.manager.insert(Line, { id: 9, order: { id: 2 } }),
    "move by update": () => orders().update(1, { tenantId: 2 }),
    "move by increment": () => orders().increment({ id: 1 }, "tenantId", 1),
    "move by save": () => orders().save({ id: 1, tenantId: 2 }),
    "move to its order": () => ds.manager.update(Line, 1, { order: { id: 2 } }),
    "link its label": () => orders().save({ id: 1, labels: [{ id: 1 }, { id: 2 }] }),
    "link to its order": () => ds.createQueryBuilder().relation(Order, "labels").of(2).add(1),
  };
  for (const [path, write] of Object.entries(refused)) {
    it(`refuses a write to or into the other tenant: ${path}`, async () => {
      const before = await everything();
      await as(1, () => refusal(FilterError, write));
      expect(await everything()).to.eql(before);
      expect(loaded).not.to.include(2);
    });
  }

  it("neither restores, undoes, previews nor lists the other tenant's deletion", async () => {
    const { id } = await as(2, () => trash(ds).delete(Order, 2));
    await as(1, async () => {
      expect((await orders().restore(2)).affected).to.equal(0);
      expect((await trash(ds).undo(id)).counts).to.eql({});
      expect([await trash(ds).find(Order), (await trash(ds).preview(Order, 2)).counts]).to.eql([[], {}]);
    });
    expect([await markedIds(ds, "order"), await markedIds(ds, "line")]).to.eql([[2], [2]]);
  });

  it("guards an upsert in its own SQL, for a row that appears after the check", async () => {
    const upsert = (id: number) =>
      as(1, () =>
        ds
          .createQueryBuilder()
          .insert()
          .into(Order)
          .values({ id, tenantId: 1, note: "x" })
          .orUpdate(["tenantId", "note"], ["id"])
          .getQueryAndParameters(),
      );
    await ds.query(...upsert(1));
    if (db.isMysqlFamily) await rejection(ds.query(...upsert(2)));
    else await ds.query(...upsert(2));
    expect((await storedRows(ds, "order")).map((row) => [row.tenantId, row.note])).to.eql([
      [1, "x"],
      [2, ""],
    ]);
  });

  if (db.isMysqlFamily) {
    it("refuses INSERT IGNORE with an upsert, which would go past that guard", async () => {
      const upsert = () =>
        ds
          .createQueryBuilder()
          .insert()
          .into(Order)
          .values({ id: 1 })
          .orIgnore()
          .orUpdate(["note"], ["id"])
          .execute();
      await as(1, () => refusal(InvalidValueError, upsert));
    });
  }

  it("a purge leaves the other tenant's rows of the same deletion as they are", async () => {
    const { id } = await lifted(() => trash(ds).delete(Order, [1, 2]));
    const [, other] = await storedRows(ds, "order");
    expect((await as(1, () => trash(ds).purge(Order))).counts.Order).to.equal(1);
    expect(await storedRows(ds, "order")).to.eql([other]);
    expect((await as(2, () => trash(ds).undo(id))).counts.Order).to.equal(1);
  });

  it("does not follow the links of the other tenant's row", async () => {
    await raw(ds, `INSERT INTO "order_label" ("orderId", "labelId") VALUES (2, 1)`);
    expect(await as(1, () => ds.createQueryBuilder().relation(Order, "labels").of(2).loadMany())).to.eql([]);
  });

  it("never orphans what a filter hid, and cascades past filters", async () => {
    await as(1, () =>
      withFilters({ large: true }, async () => {
        const order = await orders().findOneOrFail({ where: { id: 1 }, relations: { lines: true } });
        await orders().save(order);
        await orders().save({ id: 1, lines: [] });
        expect([order.lines, await markedIds(ds, "line")]).to.eql([[], []]);
        await orders().delete(1);
      }),
    );
    expect(await markedIds(ds, "line")).to.eql([1]);
  });

  it("keeps 200 interleaved requests apart on one pool, with the query cache on", async () => {
    const request = (index: number) =>
      as(1 + (index % 2), async () => {
        await pause(index % 7);
        const cache = [true, { id: "orders", milliseconds: 60_000 }][(index >> 1) % 2];
        const [page, count] = await orders().findAndCount({ relations: { lines: true }, take: 1, cache });
        const direct = db.isSqlite
          ? await orders().find()
          : await ds.transaction((manager) => manager.find(Order));
        return [...idsOf(page), ...idsOf(page[0]!.lines), ...idsOf(direct), count];
      });
    const seen = await Promise.all(Array.from({ length: 200 }, (_, index) => request(index)));
    expect(seen).to.eql(seen.map((_, index) => [...Array(3).fill(1 + (index % 2)), 1]));
  });

  it("keys an explicit cache id by whether deleted rows show, and removes all of its variants", async () => {
    const cached = (id: number, options = {}) =>
      as(id, async () =>
        (await orders().find({ cache: { id: "all", milliseconds: 60_000 }, ...options })).map(
          (order) => order.note,
        ),
      );
    await as(1, () => orders().delete(1));
    expect([await cached(1, { withDeleted: true }), await cached(1), await cached(2)]).to.eql([
      [""],
      [],
      [""],
    ]);
    await raw(ds, `UPDATE "order" SET "note" = 'new'`);
    expect(await cached(2)).to.eql([""]);
    await ds.queryResultCache!.remove(["all"]);
    expect([await cached(1, { withDeleted: true }), await cached(2)]).to.eql([["new"], ["new"]]);
  });

  it("runs a builder or a lazy relation that outlives its scope as that tenant, and never as another", async () => {
    const builder = as(1, () => orders().createQueryBuilder("o"));
    const region = () => as(1, () => ds.manager.findOneByOrFail(Region, { id: 1 }));
    expect([idsOf(await builder.getMany()), idsOf(await (await region()).shops)]).to.eql([[1], [10]]);

    const other = await region();
    await as(2, () => refusal(FilterError, builder.getMany()));
    await as(2, () => refusal(FilterError, other.shops));
    await refusal(FilterError, lifted(() => orders().createQueryBuilder("o")).getMany());
  });
});
