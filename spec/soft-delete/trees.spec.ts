import { expect } from "chai";
import { Column, Entity, PrimaryColumn, Tree, TreeChildren, TreeParent } from "typeorm";
import type { DataSource } from "typeorm";
import { SoftDelete } from "../../lib";
import { describeEachDatabase } from "../support/databases";
import { idsOf } from "../support/rows";

const trees = (["closure-table", "materialized-path", "nested-set"] as const).map((type) => {
  @Entity(type.replace("-", "_"))
  @Tree(type)
  @SoftDelete()
  class Folder {
    @PrimaryColumn("int") id!: number;
    @Column("varchar", { default: "" }) name!: string;
    @TreeParent() parent!: Folder | null;
    @TreeChildren() children!: Folder[];
  }
  // TypeORM joins a nested set by the name of its class.
  Object.defineProperty(Folder, "name", { value: type.replace("-", "") });
  return { type, Folder };
});

describeEachDatabase("A tree node whose parent is hidden", (db) => {
  let dataSource: DataSource;
  before(async () => (dataSource = await db.open({ entities: trees.map(({ Folder }) => Folder) })));

  for (const { type, Folder } of trees) {
    it(`keeps its ancestors through a save: ${type}`, async () => {
      const folders = dataSource.getTreeRepository(Folder);
      let parent = null;
      for (const id of [1, 2, 3, 4]) parent = await folders.save(folders.create({ id, parent }));
      await folders.delete(2);

      const folder = await folders.findOneOrFail({ where: { id: 3 }, relations: { parent: true } });
      await folders.save(Object.assign(folder, { name: "renamed" }));
      await folders.restore(2);

      expect(folder.parent).to.equal(null);
      expect(idsOf(await folders.findAncestors(parent!))).to.deep.equal([1, 2, 3, 4]);
    });
  }
});
