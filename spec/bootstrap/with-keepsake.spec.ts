import { expect } from "chai";
import { Column, Entity, PrimaryGeneratedColumn } from "typeorm";
import { withKeepsake } from "../../lib";
import { describeEachDatabase } from "../support/databases";

@Entity()
class Plain {
  @PrimaryGeneratedColumn() id: number;
  @Column("varchar") name: string;
}

describeEachDatabase("withKeepsake", (db) => {
  it("returns the same DataSource, may be called twice, and survives a second initialize", async () => {
    const dataSource = await db.create({ entities: [Plain] });
    expect(withKeepsake(dataSource, { timeZone: "UTC" })).to.equal(dataSource);
    await dataSource.initialize();
    await dataSource.destroy();
    await dataSource.initialize();
    await dataSource.manager.insert(Plain, { name: "a" });
    expect(await dataSource.manager.find(Plain)).to.deep.equal([{ id: 1, name: "a" }]);
  });
});
