import { expect } from "chai";
import {
  Column,
  DeleteDateColumn,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  MoreThan,
  OneToMany,
  PrimaryColumn,
  RelationId,
  ViewColumn,
  ViewEntity,
} from "typeorm";
import type { DataSource } from "typeorm";
import { InvalidValueError, SoftDelete, withDeleted } from "../../lib";
import { describeEachDatabase, raw } from "../support/databases";
import { idsOf, refusal, seed } from "../support/rows";

@Entity("customer")
@SoftDelete()
class Customer {
  @PrimaryColumn("integer") id!: number;
  @DeleteDateColumn() removedAt!: Date | null;
  @OneToMany(() => Order, (order) => order.customer) orders!: Order[];
  @RelationId((customer: Customer) => customer.orders) orderIds!: number[];
  @OneToMany(() => Note, (note) => note.customer, { lazy: true }) notes!: Promise<Note[]>;
}

@Entity("item")
@SoftDelete()
class Item {
  @PrimaryColumn("integer") id!: number;
  @ManyToMany(() => Order, (order) => order.items) orders!: Order[];
}

@Entity("order")
@SoftDelete()
class Order {
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Customer, (customer) => customer.orders, { nullable: false }) customer!: Customer | null;
  @RelationId((order: Order) => order.customer) buyerId!: number | null;
  @ManyToMany(() => Item, (item) => item.orders) @JoinTable({ name: "order_item" }) items!: Item[];
}

/** Has no decorator of ours. */
@Entity("receipt")
class Receipt {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar", { default: "" }) text!: string;
  @ManyToOne(() => Customer, { nullable: false, eager: true, createForeignKeyConstraints: false })
  customer!: Customer | null;
}

@Entity("note")
@SoftDelete()
class Note {
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Customer, (customer) => customer.notes, { lazy: true })
  customer!: Promise<Customer | null>;
  @ManyToMany(() => Item, { lazy: true }) @JoinTable() items!: Promise<Item[]>;
}

@ViewEntity("order_view", {
  expression: (ds: DataSource) => ds.createQueryBuilder(Order, "o").select("o.id", "id"),
})
class OrderView {
  @ViewColumn() id!: number;
}

describeEachDatabase("reading around deleted rows", (db) => {
  let ds: DataSource;
  const orders = () => ds.getRepository(Order);
  const customers = () => ds.getRepository(Customer);

  // Customer 2, order 2, item 2 and note 2 are deleted. Order 3 is live, and belongs to customer 2.
  before(async () => {
    ds = await db.open({ entities: [Customer, Item, Order, Receipt, Note, OrderView] });
    const of = (...ids: number[]) =>
      ids.map((customer, index) => ({ id: index + 1, customer: { id: customer } }));
    await seed(
      ds,
      [Customer, [{ id: 1 }, { id: 2 }]],
      [Item, [{ id: 1 }, { id: 2 }]],
      [Order, of(1, 1, 2)],
      [Receipt, of(1, 2, 0)],
    );
    await raw(ds, `INSERT INTO "note" ("id", "customerId") VALUES (1, 1), (2, 1), (3, 2)`);
    await ds.createQueryBuilder().relation(Order, "items").of([1, 2]).add([1, 2]);
    await ds.createQueryBuilder().relation(Note, "items").of(1).add([1, 2]);
    for (const entity of [Customer, Order, Item, Note]) await ds.manager.delete(entity, 2);
  });

  for (const relationLoadStrategy of ["join", "query"] as const) {
    const options = {
      relations: { customer: true, items: true },
      order: { id: "ASC" as const },
      relationLoadStrategy,
    };
    const summary = (found: Order[]) =>
      found.map((order) => [order.id, order.customer?.id ?? null, idsOf(order.items)]);
    const everything = [
      [1, 1, [1, 2]],
      [2, 1, [1, 2]],
      [3, 2, []],
    ];

    it(`hides them in every relation, and still loads the owner of a hidden to-one: ${relationLoadStrategy}`, async () => {
      expect(summary(await orders().find(options))).to.eql([
        [1, 1, [1]],
        [3, null, []],
      ]);
      const [page, count] = await orders().findAndCount({ ...options, skip: 1, take: 1 });
      expect([summary(page), count]).to.eql([[[3, null, []]], 2]);
      const [item] = await ds.manager.find(Item, {
        relations: { orders: { customer: true } },
        relationLoadStrategy,
      });
      expect(item!.orders.map((order) => [order.id, order.customer!.id])).to.eql([[1, 1]]);
    });

    it(`shows them with the option, the builder method and withDeleted(fn): ${relationLoadStrategy}`, async () => {
      expect(summary(await orders().find({ ...options, withDeleted: true }))).to.eql(everything);
      expect(
        summary(await orders().createQueryBuilder("o").setFindOptions(options).withDeleted().getMany()),
      ).to.eql(everything);
      expect(summary(await withDeleted(() => orders().find(options)))).to.eql(everything);
    });

    it(`shows them in chosen relations only: ${relationLoadStrategy}`, async () => {
      const found = await withDeleted(Order, ["customer"], () => orders().find(options));
      expect(summary(found)).to.eql([
        [1, 1, [1]],
        [3, 2, []],
      ]);
      expect(found[1]!.customer!.removedAt).to.be.instanceOf(Date);
    });

    it(`loads a row whose eager, required to-one is hidden or has a key of 0: ${relationLoadStrategy}`, async () => {
      const receipts = await ds.manager.find(Receipt, {
        relations: { customer: true },
        order: { id: "ASC" },
        relationLoadStrategy,
      });
      expect(receipts.map((receipt) => receipt.customer?.id ?? receipt.customer)).to.eql([1, null, null]);
      expect(await ds.manager.find(Receipt)).to.have.length(3);

      await ds.manager.save(
        receipts.map((receipt) => Object.assign(receipt, { text: relationLoadStrategy })),
      );
      expect(
        (await raw(ds, `SELECT "customerId" FROM "receipt" ORDER BY "id"`)).map((row) => row.customerId),
      ).to.eql([1, 2, 0]);
    });
  }

  it("refuses to show a property that is not a relation", async () => {
    const error = await refusal(
      InvalidValueError,
      withDeleted(Order, ["id" as any], () => orders().find({ relations: { customer: true } })),
    );
    expect(error).to.include({ entity: "Order", property: "id" });
  });

  it("gives the same rows for withDeleted() before and after the join", async () => {
    const builder = () => customers().createQueryBuilder("c");
    const before = await builder().withDeleted().leftJoinAndSelect("c.orders", "o").orderBy("o.id").getMany();
    expect(await builder().leftJoinAndSelect("c.orders", "o").withDeleted().orderBy("o.id").getMany()).to.eql(
      before,
    );
    expect(before.map((customer) => idsOf(customer.orders))).to.eql([[1, 2], [3]]);
  });

  it("leaks nothing through an OR in a where or a join condition", async () => {
    expect(
      idsOf(await orders().createQueryBuilder("o").where("o.id = 2 OR o.id = 1").orWhere("1 = 1").getMany()),
    ).to.eql([1, 3]);
    expect(idsOf(await orders().find({ where: [{ id: 2 }, { id: 1 }] }))).to.eql([1]);
    const [customer] = await customers()
      .createQueryBuilder("c")
      .leftJoinAndSelect("c.orders", "o", "o.id = 2 OR o.id = 1")
      .getMany();
    expect(idsOf(customer!.orders)).to.eql([1]);
  });

  it("hides them under every alias: a joined entity, a second FROM, a subquery and a CTE", async () => {
    const ids = async (builder: { getRawMany(): Promise<any[]> }) => idsOf(await builder.getRawMany());
    const builder = () => ds.createQueryBuilder().select("o.id", "id");
    expect(await ids(builder().from(Item, "i").innerJoin(Order, "o", "1 = 1"))).to.eql([1, 3]);
    expect(await ids(builder().from(Item, "i").addFrom(Order, "o"))).to.eql([1, 3]);
    expect(
      await ids(
        ds
          .createQueryBuilder()
          .select("id")
          .from((inner) => inner.select("o.id", "id").from(Order, "o"), "sub"),
      ),
    ).to.eql([1, 3]);
    expect(
      await ids(
        ds
          .createQueryBuilder()
          .addCommonTableExpression(builder().from(Order, "o"), "live")
          .select("id")
          .from("live", "live"),
      ),
    ).to.eql([1, 3]);
    const withCustomer = customers().createQueryBuilder("c").where("c.id = o.customerId");
    expect(await ids(builder().from(Order, "o").whereExists(withCustomer))).to.eql([1]);
  });

  it("yields no row of nulls for the link to a hidden row", async () => {
    const rows = await orders()
      .createQueryBuilder("o")
      .leftJoin("o.items", "i")
      .select("i.id", "id")
      .where("o.id = 1")
      .getRawMany();
    expect(rows).to.eql([{ id: 1 }]);
  });

  it("counts only visible rows in a condition on a relation's size", async () => {
    expect(await customers().countBy({ orders: MoreThan(1) })).to.equal(0);
    expect(await customers().count({ where: { orders: MoreThan(1) }, withDeleted: true })).to.equal(1);
    expect(await orders().countBy({ items: MoreThan(1) })).to.equal(0);
    expect(await orders().countBy({ items: MoreThan(0) })).to.equal(1);
  });

  it("leaves them out of relation ids", async () => {
    expect((await customers().find()).map((customer) => customer.orderIds)).to.eql([[1]]);
    const found = await orders().find({ loadRelationIds: true, order: { id: "ASC" } });
    expect(found.map((order) => [order.buyerId, order.customer, order.items])).to.eql([
      [1, 1, [1]],
      [null, null, []],
    ]);
    const paged = await orders().find({ relations: { items: true }, order: { id: "ASC" }, take: 2 });
    expect(paged.map((order) => order.buyerId)).to.eql([1, null]);
    const all = await customers().find({ withDeleted: true, order: { id: "ASC" } });
    expect(all.map((customer) => customer.orderIds.sort())).to.eql([[1, 2], [3]]);
  });

  it("hides them in lazy relations, and loads the live parent of a deleted row", async () => {
    const [first, deleted, third] = await ds.manager.find(Note, { withDeleted: true, order: { id: "ASC" } });
    const customer = await first!.customer;
    expect([idsOf(await customer!.notes), idsOf(await first!.items)]).to.eql([[1], [1]]);
    expect([(await deleted!.customer)?.id, await third!.customer]).to.eql([1, null]);
  });

  it("hides them in a view that a builder defines", async () => {
    expect(idsOf(await ds.manager.find(OrderView))).to.eql([1, 3]);
  });

  it("ends withDeleted with its callback, for a builder made inside it too", async () => {
    const builder = withDeleted(() => orders().createQueryBuilder("o"));
    expect(await builder.getCount()).to.equal(2);
  });
});
