import { expect } from "chai";
import { Column, Entity, PrimaryColumn, VersionColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { Filter, SoftDelete, withFilters } from "../../lib";
import { describeEachDatabase } from "../support/databases";

@Entity("memo")
@SoftDelete()
@Filter("tenant", { where: ({ id }) => ({ tenantId: id }), required: true })
class Memo {
  @PrimaryColumn("int") id!: number;
  @Column("int") tenantId!: number;
  @Column("varchar", { default: "" }) text!: string;
  @VersionColumn() version!: number;
}

describeEachDatabase("The values that a write reloads", (db) => {
  let dataSource: DataSource;
  const as = (id: number, work: () => Promise<unknown>) => withFilters({ tenant: { id } }, work);
  const builder = () => dataSource.createQueryBuilder();
  const update = (memo: Memo) => builder().update(Memo).set({ text: "new" }).whereEntity(memo).execute();
  before(async () => {
    dataSource = await db.open({ entities: [Memo] });
    await as(2, () =>
      dataSource.manager.insert(
        Memo,
        [1, 2].map((id) => ({ id, text: "private" })),
      ),
    );
  });

  for (const [path, write] of Object.entries({
    update,
    softDelete: (memo: Memo) => builder().softDelete().from(Memo).whereEntity(memo).execute(),
    orIgnore: (memo: Memo) => builder().insert().into(Memo).values(memo).orIgnore().execute(),
  })) {
    it(`are never those of another tenant's row: ${path}`, async () => {
      const memo = { id: 1 } as Memo;
      await as(1, () => write(memo));

      expect([memo.text, memo.version]).to.deep.equal([undefined, undefined]);
    });
  }

  it("are there for the tenant's own row", async () => {
    const memo = { id: 2 } as Memo;
    await as(2, () => update(memo));

    expect(memo.version).to.equal(2);
  });
});
