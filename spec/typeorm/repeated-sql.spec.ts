import { expect } from "chai";
import { Column, Entity, PrimaryColumn, VirtualColumn } from "typeorm";
import { Filter, withFilters } from "../../lib";
import { describeEachDatabase } from "../support/databases";
import { idsOf, seed } from "../support/rows";

@Entity("shelf")
class Shelf {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar", { name: "first" }) label!: string;
  @Column("varchar", { name: "second" }) other!: string;
}

@Entity({ name: "shelf", synchronize: false })
class Swapped {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar", { name: "second" }) label!: string;
}

let factor = 1;

@Entity("box")
@Filter("owner", { where: ({ name }) => ({ owner: name }) })
class Box {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar") owner!: string;
  @VirtualColumn({ type: "integer", query: (alias) => `${alias}.id * ${factor}` }) scaled!: number;
}

describeEachDatabase("a statement that repeats", (db) => {
  it("names the properties of the entity that the alias has now", async () => {
    const dataSource = await db.open({ entities: [Shelf, Swapped] });
    await seed(dataSource, [Shelf, [{ id: 1, label: "a", other: "b" }]]);
    const labelOf = (joined: Function) =>
      dataSource
        .createQueryBuilder(Shelf, "shelf")
        .innerJoin(joined, "same", "same.id = shelf.id")
        .select("MAX(same.label)", "label")
        .getRawOne();

    const labels = [];
    for (const joined of [Shelf, Shelf, Swapped, Shelf]) labels.push((await labelOf(joined)).label);
    expect(labels).to.deep.equal(["a", "a", "b", "a"]);
  });

  it("selects what the mapping and the builder say now", async () => {
    const dataSource = await db.open({ entities: [Shelf] });
    await seed(dataSource, [Shelf, [{ id: 1, label: "a", other: "b" }]]);
    const load = async (...added: string[]) => ({
      ...(await dataSource.createQueryBuilder(Shelf, "shelf").addSelect(added).getOne()),
    });

    expect(await load()).to.eql({ id: 1, label: "a", other: "b" });
    expect(await load(1 as any)).to.eql({ id: 1, label: "a", other: "b" });
    dataSource.getMetadata(Shelf).findColumnWithPropertyName("other")!.isSelect = false;
    expect(await load()).to.eql({ id: 1, label: "a" });
    expect(await load("shelf.other")).to.eql({ id: 1, label: "a", other: "b" });
  });

  it("has the filter's values and a virtual column's SQL of this call", async () => {
    const dataSource = await db.open({ entities: [Box] });
    await seed(dataSource, [Box, ["a", "b"].map((owner, index) => ({ id: index + 1, owner }))]);
    const boxesOf = (name: string) => withFilters({ owner: { name } }, () => dataSource.manager.find(Box));

    expect([idsOf(await boxesOf("a")), idsOf(await boxesOf("b"))]).to.eql([[1], [2]]);
    factor = 10;
    expect(Number((await boxesOf("b"))[0]!.scaled)).to.equal(20);
    factor = 1;
  });
});
