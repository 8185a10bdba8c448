import { expect } from "chai";
import { Column, Entity, PrimaryColumn } from "typeorm";
import { describeEachDatabase } from "../support/databases";
import { seed } from "../support/rows";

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

describeEachDatabase("property names in a statement that repeats", (db) => {
  it("are those of the entity that the alias has now", async () => {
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
});
