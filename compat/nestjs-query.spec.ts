import { SortDirection } from "@ptc-org/nestjs-query-core";
import { TypeOrmQueryService } from "@ptc-org/nestjs-query-typeorm";
import { expect } from "chai";
import { KeepsakeModule } from "typeorm-keepsake/nestjs";
import { Clerk, describeLibrary, ids, paidAt, rejection, Sale, Shop, Tag } from "./support/shop";

// As an application would. The library copies rows with class-transformer, which the module teaches about Luxon.
KeepsakeModule.forRoot();

describeLibrary("@ptc-org/nestjs-query-typeorm", (fixture) => {
  const { it } = fixture;
  const service = (entity: Function, useSoftDelete = false) =>
    new TypeOrmQueryService<any>(fixture.dataSource.getRepository(entity), { useSoftDelete });
  const shops = () => service(Shop).query({ sorting: [{ field: "id", direction: SortDirection.ASC }] });
  const batch = async (entity: any, relation: string, query = {}) =>
    [...(await service(Shop).queryRelations(entity, relation, await shops(), query)).values()].map(
      (rows: any) => ids(rows),
    );

  it("lists, counts and aggregates the tenant's live rows", async () => {
    const sales = service(Sale);
    expect(ids(await sales.query({ filter: { or: [{ id: { lt: 15 } }, { id: { gt: 15 } }] } }))).to.eql([
      11, 12, 21,
    ]);
    expect(await sales.count({})).to.equal(3);
    const [{ sum }] = await sales.aggregate({}, { sum: [{ field: "id", args: {} }] });
    expect(Number(sum!.id)).to.equal(44);
    expect([await sales.findById(13), await sales.findById(14)]).to.eql([undefined, undefined]);
    expect(await service(Shop).query({ filter: { sales: { id: { in: [13, 14] } } } })).to.eql([]);
  });

  it("hides them in one row's relations", async () => {
    const [shop] = await shops();
    const related = async (entity: any, relation: string) =>
      ids((await service(Shop).queryRelations<any>(entity, relation, shop, {})) as any);
    expect([await related(Sale, "sales"), await related(Clerk, "clerks"), await related(Tag, "tags")]).to.eql(
      [[11, 12], [1], [1]],
    );
  });

  it("hides them in relations that it loads in a batch", async () => {
    expect(await batch(Sale, "sales")).to.eql([[11, 12], [21]]);
    expect((await batch(Tag, "tags"))[0]).to.eql([1]);
  });

  it("hides them in a batch under a flag too, unless it is asked for them", async () => {
    expect((await batch(Clerk, "clerks"))[0]).to.eql([1]);
    const all = await service(Shop).queryRelations(Clerk, "clerks", await shops(), {}, { withDeleted: true });
    expect(ids([...all.values()][0] as any)).to.eql([1, 2]);
  });

  it("counts and aggregates relations in a batch without them", async () => {
    const all = await shops();
    expect([...(await service(Shop).countRelations(Sale, "sales", all, {})).values()]).to.eql([2, 1]);
    const counts = await service(Shop).aggregateRelations(
      Clerk,
      "clerks",
      all,
      {},
      { count: [{ field: "id", args: {} }] },
    );
    expect([...counts.values()].map(([row]) => Number(row!.count!.id))).to.eql([1, 0]);
  });

  it("filters by a Luxon column with a DateTime, a Date or text", async () => {
    const at = paidAt(12).setZone("Asia/Kathmandu");
    for (const gte of [at, at.toJSDate(), at.toISO()]) {
      expect(ids(await service(Sale).query({ filter: { paidAt: { gte } } }))).to.eql([12, 21]);
    }
    const between = { lower: paidAt(11), upper: paidAt(12) };
    expect(ids(await service(Sale).query({ filter: { paidAt: { between } } }))).to.eql([11, 12]);
  });

  it("changes only the tenant's live rows", async () => {
    expect(await service(Sale).updateMany({ name: "changed" }, { id: { gt: 0 } })).to.eql({
      updatedCount: 3,
    });
    expect(ids((await fixture.stored("sale")).filter(({ name }) => name === "changed") as any)).to.eql([
      11, 12, 21,
    ]);
    expect((await rejection(service(Sale).updateOne(14, { name: "taken" }))).message).to.contain(
      "Unable to find",
    );
    await service(Shop).updateOne(1, { opensAt: paidAt(0).setZone("Asia/Kolkata") });
    expect((await fixture.stored("shop"))[0]!.opensAt_zone).to.equal("Asia/Kolkata");
  });

  for (const useSoftDelete of [false, true]) {
    it(`deletes softly, with the cascade, when useSoftDelete is ${useSoftDelete}`, async () => {
      await service(Shop, useSoftDelete).deleteOne(2);
      expect(await service(Shop, useSoftDelete).deleteMany({ id: { gt: 0 } })).to.eql({ deletedCount: 1 });
      expect(ids((await fixture.stored("shop")).filter(({ deletedAt }) => !deletedAt) as any)).to.eql([4]);
      expect(await service(Sale).count({})).to.equal(0);

      await service(Shop, true).restoreOne(1);
      await service(Shop, true).restoreMany({ id: { eq: 2 } });
      expect(ids(await service(Sale).query({}))).to.eql([11, 12, 21]);
    });
  }
});
