import { expect } from "chai";
import {
  Column,
  DeleteDateColumn,
  Entity,
  EntitySchema,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  RelationId,
} from "typeorm";
import type { DataSource } from "typeorm";
import { decorate, Filter, IncludeDeleted, MappingError, SoftDelete, withFilters } from "../../lib";
import { describeEachDatabase, raw } from "../support/databases";
import { emptyTables, idsOf, markedIds, refusal, seed, storedRows } from "../support/rows";

@Entity("product")
@SoftDelete()
@Filter("shop", { where: ({ shop }) => ({ shop }) })
class Product {
  @PrimaryColumn("integer") id!: number;
  @Column("integer", { default: 1 }) shop!: number;
  @DeleteDateColumn() deletedAt!: Date | null;
}

@Entity("sale")
@SoftDelete()
class Sale {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar", { default: "" }) note!: string;
  @ManyToOne(() => Product, { nullable: false, cascade: true }) @IncludeDeleted() product!: Product;
  @RelationId((sale: Sale) => sale.product) soldId!: number;
  @ManyToOne(() => Product) suggested!: Product | null;
  @ManyToOne(() => Product, { lazy: true }) @IncludeDeleted() gift!: Promise<Product>;
  @ManyToMany(() => Product) @JoinTable({ name: "extra" }) @IncludeDeleted() extras!: Product[];
  @OneToMany(() => Refund, (refund) => refund.sale, { cascade: true }) @IncludeDeleted() refunds!: Refund[];
}

@Entity("refund")
@SoftDelete()
class Refund {
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Sale, (sale) => sale.refunds, { onDelete: "CASCADE" }) sale!: Sale;
}

describeEachDatabase("a relation that includes deleted rows", (db) => {
  let ds: DataSource;
  const relations = { product: true, suggested: true, extras: true, refunds: true };

  before(async () => void (ds = await db.open({ entities: [Product, Sale, Refund] })));
  beforeEach(async () => {
    await emptyTables(ds);
    await seed(ds, [Product, [{ id: 1 }, { id: 2 }]]);
    await raw(ds, `INSERT INTO "sale" ("id", "productId", "suggestedId", "giftId") VALUES (1, 1, 1, 1)`);
    await raw(ds, `INSERT INTO "extra" ("saleId", "productId") VALUES (1, 1), (1, 2)`);
    await seed(ds, [Refund, [1, 2].map((id) => ({ id, sale: { id: 1 } }))]);
    await ds.manager.delete(Product, 1);
    await ds.manager.delete(Refund, 1);
  });

  for (const relationLoadStrategy of ["join", "query"] as const) {
    const load = () => ds.manager.findOneOrFail(Sale, { where: { id: 1 }, relations, relationLoadStrategy });

    it(`shows them, while other relations hide them: ${relationLoadStrategy}`, async () => {
      const sale = await load();
      expect([sale.product.id, sale.soldId, sale.suggested]).to.eql([1, 1, null]);
      expect(sale.product.deletedAt).to.be.instanceOf(Date);
      expect([idsOf(sale.extras), idsOf(sale.refunds)].flat()).to.eql([1, 2, 1, 2]);
      expect((await sale.gift).id).to.equal(1);
    });

    it(`still hides what a filter hides: ${relationLoadStrategy}`, () =>
      withFilters({ shop: { shop: 2 } }, async () => {
        const sale = await load();
        expect([sale.product, sale.extras, await sale.gift]).to.eql([null, [], null]);
      }));

    it(`saves the owner, and leaves them deleted and attached: ${relationLoadStrategy}`, async () => {
      await ds.manager.save(Object.assign(await load(), { note: "seen" }));
      const [{ note, productId, suggestedId }] = await storedRows(ds, "sale");
      expect([note, productId, suggestedId]).to.eql(["seen", 1, 1]);
      expect([await markedIds(ds, "product"), await markedIds(ds, "refund")]).to.eql([[1], [1]]);
      expect((await storedRows(ds, "refund")).map(({ saleId }) => saleId)).to.eql([1, 1]);
      expect(await storedRows(ds, "extra", "productId")).to.have.length(2);
    });
  }

  it("shows them to builders, relation ids and criteria", async () => {
    const joined = await ds.createQueryBuilder(Sale, "s").innerJoinAndSelect("s.product", "p").getMany();
    expect(joined.map(({ product }) => product.id)).to.eql([1]);
    const ids = await ds.manager.findOneOrFail(Sale, { where: { id: 1 }, loadRelationIds: true });
    expect([ids.product, ids.extras.length, ids.refunds.length]).to.eql([1, 2, 2]);
    expect((await ds.createQueryBuilder().relation(Sale, "product").of(1).loadOne()).id).to.equal(1);
    expect(await ds.manager.countBy(Sale, { product: { id: 1 } })).to.equal(1);
    expect((await ds.manager.delete(Sale, { product: { id: 1 } })).affected).to.equal(1);
  });

  it("can be declared for an EntitySchema", async () => {
    const id = { type: "integer", primary: true } as const;
    const Part = decorate(new EntitySchema<any>({ name: "Part", columns: { id } }), [SoftDelete()]);
    const Use = decorate(
      new EntitySchema<any>({
        name: "Use",
        columns: { id },
        relations: { part: { type: "many-to-one", target: "Part", eager: true } },
      }),
      [],
      { part: [IncludeDeleted()] },
    );
    const { manager } = await db.open({ entities: [Part, Use] });
    await manager.insert(Part, { id: 1 });
    await manager.insert(Use, { id: 1, part: { id: 1 } });
    await manager.delete(Part, 1);
    expect((await manager.find(Use))[0].part.id).to.equal(1);
  });

  it("is refused on a column, and where TypeORM itself hides the target", async () => {
    @Entity("stock")
    class Stock {
      @PrimaryColumn("integer") @IncludeDeleted() id!: number;
      @DeleteDateColumn() deletedAt!: Date;
      @ManyToOne(() => Stock) @IncludeDeleted() parent!: Stock;
    }
    const { problems } = await refusal(MappingError, db.open({ entities: [Stock] }));
    expect(problems.map(({ property }) => property)).to.eql(["id", "parent"]);
  });
});
