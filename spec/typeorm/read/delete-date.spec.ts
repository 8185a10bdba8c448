import { expect } from "chai";
import { Entity, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { SoftDelete } from "../../../lib";
import { describeEachDatabase } from "../../support/databases";
import { idsOf, seed } from "../../support/rows";

const MARKERS: Record<string, Parameters<typeof SoftDelete>[0]> = {
  time: {},
  active: { strategy: "ACTIVE" },
  deleted: { strategy: "DELETED" },
  status: { strategy: "DELETED", column: "status", values: { deleted: "GONE", live: "OPEN" } },
  sentinel: { epoch: "seconds", values: { live: 0 } },
};

describeEachDatabase("a library that asks for deleted rows and hides them by deleteDateColumn", (db) => {
  const entities = Object.entries(MARKERS).map(([name, options]) => {
    @Entity(`by_${name}`)
    @SoftDelete(options)
    class Row {
      @PrimaryColumn("integer") id!: number;
    }
    return Object.defineProperty(Row, "name", { value: name });
  });
  let ds: DataSource;

  before(async () => void (ds = await db.open({ entities })));

  for (const Row of entities) {
    it(`tells them apart under the marker: ${Row.name}`, async () => {
      await seed(ds, [Row, [{ id: 1 }, { id: 2 }]]);
      await ds.manager.delete(Row, 2);
      const metadata = ds.getMetadata(Row);
      const published = metadata.deleteDateColumn;
      const where = (test: string) => {
        const builder = ds.createQueryBuilder(Row, "one").withDeleted();
        return builder.andWhere(`one.${metadata.deleteDateColumn!.propertyName} ${test}`);
      };

      const [live, deleted] = [where("IS NULL"), where("IS NOT NULL")];
      const beside = ds
        .createQueryBuilder(Row, "one")
        .innerJoin(Row, "other", "other.id >= one.id")
        .getRawMany();
      expect([idsOf(await live.getMany()), idsOf(await deleted.getMany())]).to.eql([[1], [2]]);
      expect(await live.clone().getCount()).to.equal(1);
      expect(await beside).to.have.length(1);
      expect(metadata.deleteDateColumn).to.equal(published);
    });
  }
});
