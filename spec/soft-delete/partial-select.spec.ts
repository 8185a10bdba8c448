import { expect } from "chai";
import { Column, Entity, ManyToOne, OneToMany, PrimaryColumn, RelationId } from "typeorm";
import type { DataSource } from "typeorm";
import { SoftDelete } from "../../lib";
import { describeEachDatabase } from "../support/databases";
import { seed } from "../support/rows";

@Entity("shop")
@SoftDelete()
class Shop {
  @PrimaryColumn("int") id!: number;
  @OneToMany(() => Clerk, (clerk) => clerk.shop) clerks!: Clerk[];
}

@Entity("clerk")
class Clerk {
  @PrimaryColumn("int") id!: number;
  @Column("varchar") name!: string;
  @ManyToOne(() => Shop, (shop) => shop.clerks) shop!: Shop;
  @RelationId((clerk: Clerk) => clerk.shop) shopRef!: number | null;
}

describeEachDatabase("A relation id beside a partial select", (db) => {
  let dataSource: DataSource;
  before(async () => {
    dataSource = await db.open({ entities: [Shop, Clerk] });
    const clerks = [1, 2, 2].map((shop, index) => ({ id: index + 1, name: "Kim", shop: { id: shop } }));
    await seed(dataSource, [Shop, [{ id: 1 }, { id: 2 }]], [Clerk, clerks]);
    await dataSource.manager.delete(Shop, 1);
  });

  it("is left out with its key, and still hides a deleted row when the key is selected", async () => {
    const clerks = () => dataSource.createQueryBuilder(Clerk, "clerk").orderBy("clerk.id");

    expect({ ...(await clerks().select("clerk.name").getOne()) }).to.deep.equal({ name: "Kim" });
    expect((await clerks().getMany()).map(({ shopRef }) => shopRef)).to.deep.equal([null, 2, 2]);
  });

  it("keeps its type when the rows are sorted by a joined column", async () => {
    const clerks = await dataSource
      .createQueryBuilder(Clerk, "clerk")
      .leftJoinAndSelect("clerk.shop", "shop")
      .orderBy("shop.id")
      .addOrderBy("clerk.id")
      .getMany();

    expect(clerks.map(({ shopRef }) => shopRef)).to.have.members([null, 2, 2]);
  });

  it("adds no column to a query that groups the rows of its entity", async () => {
    const shops = await dataSource
      .createQueryBuilder(Shop, "shop")
      .innerJoin("shop.clerks", "clerk")
      .select("shop.id")
      .groupBy("shop.id")
      .getRawAndEntities();

    expect(shops.raw).to.deep.equal([{ shop_id: 2 }]);
  });
});
