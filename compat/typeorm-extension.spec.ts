import { expect } from "chai";
import { isOldLine } from "./support/line";
import { describeLibrary, ids, OPENING, paidAt, Sale, Shop } from "./support/shop";

describeLibrary("typeorm-extension", (fixture) => {
  const { it } = fixture;
  let extension: any;
  before(
    async () => void (extension = await import(isOldLine ? "typeorm-extension-3" : "typeorm-extension")),
  );

  it("seeds through a factory, into the tenant, with the zone", async () => {
    const factory = extension.setSeederFactory(Shop, () =>
      Shop.create({ id: 9, name: "seeded", opensAt: OPENING as any }),
    );
    class Shops {
      run(_dataSource: unknown, factories: any) {
        return factories.get(Shop).save();
      }
    }
    await extension.runSeeders(fixture.dataSource, { seeds: [Shops], factories: [factory] });
    expect((await fixture.stored("shop")).at(-1)).to.include({
      id: 9,
      tenantId: 1,
      opensAt_zone: "America/New_York",
    });
  });

  // It compares every column of the index, the one that frees a deleted row's value too.
  it("cannot judge a @UniqueLive value with isEntityUnique on MySQL, where existsBy can", async () => {
    const { dataSource, database } = fixture;
    if (database === "mysql" || database === "mariadb") {
      expect(await extension.isEntityUnique({ dataSource, entityTarget: Shop, entity: { name: "shop 1" } }))
        .to.be.true;
    }
    const isTaken = (id: number) => dataSource.manager.existsBy(Shop, { name: `shop ${id}` });
    expect([await isTaken(1), await isTaken(3)]).to.eql([true, false]);
  });

  if (!isOldLine) {
    it("finds no drift in the schema", async () => {
      await extension.assertSchemaMatchesMetadata(fixture.dataSource);
    });
    return;
  }

  // Version 4 has no query helpers.
  function query(entity: any, input: object, options: object) {
    const builder = fixture.dataSource.getRepository<any>(entity).createQueryBuilder("row");
    extension.applyQuery(builder, input, { defaultAlias: "row", ...options });
    return builder.getManyAndCount();
  }

  it("applies a query to the tenant's live rows and their relations", async () => {
    const options = {
      relations: { allowed: ["sales", "clerks"] },
      filters: { allowed: ["id"] },
      pagination: { maxLimit: 9 },
    };
    const [shops, count] = await query(
      Shop,
      { include: ["sales", "clerks"], filter: { id: "1,3,4" } },
      options,
    );
    expect([ids(shops), count, ids(shops[0].sales), ids(shops[0].clerks)]).to.eql([[1], 1, [11, 12], [1]]);
  });

  it("filters and sorts by a Luxon column", async () => {
    const options = { filters: { allowed: ["paidAt"] }, sort: { allowed: ["paidAt"] } };
    const filter = { paidAt: `>=${paidAt(12).setZone("UTC-4").toISO()}` };
    const [sales] = await query(Sale, { filter, sort: "-paidAt" }, options);
    expect(sales.map((sale) => sale.paidAt.toMillis())).to.eql([+paidAt(21), +paidAt(12)]);
  });
});
