import { expect } from "chai";
import { Entity, ManyToOne, OneToMany, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { OrphanRemoval, SoftDelete } from "../../lib";
import { describeEachDatabase, statementsOf } from "../support/databases";
import { emptyTables, markedIds, seed } from "../support/rows";

@Entity("crate")
@SoftDelete({ deletedBy: true })
class Crate {
  @PrimaryColumn("int") id!: number;
  @OneToMany(() => Bottle, (bottle) => bottle.crate, { cascade: true }) @OrphanRemoval() bottles!: Bottle[];
}

@Entity("bottle")
@SoftDelete()
class Bottle {
  @PrimaryColumn("int") id!: number;
  @ManyToOne(() => Crate, (crate) => crate.bottles) crate!: Crate;
}

describeEachDatabase("Loaded entities", (db) => {
  let dataSource: DataSource;
  const ids = Array.from({ length: 30 }, (_, index) => index + 1);
  before(async () => (dataSource = await db.open({ entities: [Crate, Bottle] })));
  beforeEach(async () => {
    await emptyTables(dataSource);
    await seed(
      dataSource,
      [Crate, ids.map((id) => ({ id }))],
      [Bottle, ids.map((id) => ({ id, crate: { id } }))],
    );
  });

  it("lose their orphans in as many statements whatever the number of owners", async () => {
    const crates = await dataSource.manager.find(Crate, {
      relations: { bottles: true },
      order: { id: "ASC" },
    });
    for (const crate of crates) crate.bottles = [];

    const few = await statementsOf(dataSource, () => dataSource.manager.save(crates.slice(0, 2)));
    const many = await statementsOf(dataSource, () => dataSource.manager.save(crates.slice(2, -1)));

    expect(many).to.have.length(few.length);
    expect(await markedIds(dataSource, "bottle")).to.deep.equal(ids.slice(0, -1));
  });

  it("serve as criteria, although their marker is null", async () => {
    const crate = await dataSource.manager.findOneByOrFail(Crate, { id: 2 });

    await dataSource.manager.delete(Crate, crate);
    expect(await markedIds(dataSource, "crate")).to.deep.equal([2]);
    await dataSource.manager.restore(Crate, crate);
    expect(await markedIds(dataSource, "crate")).to.deep.equal([]);
  });
});
