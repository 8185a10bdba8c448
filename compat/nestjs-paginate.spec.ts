import { expect } from "chai";
import { isOldLine } from "./support/line";
import { asTenant, describeLibrary, ids, paidAt, Sale, Shop } from "./support/shop";

const { paginate, PaginationType } = require(isOldLine ? "nestjs-paginate-12" : "nestjs-paginate");

describeLibrary("nestjs-paginate", (fixture) => {
  const { it } = fixture;
  const page = (entity: Function, query: object, config: object = {}) =>
    paginate({ path: "http://localhost/rows", ...query }, fixture.dataSource.getRepository(entity), {
      sortableColumns: ["id"],
      ...config,
    });

  it("lists and counts the tenant's live rows", async () => {
    const { data, meta } = await page(Sale, { limit: 2, page: 2 });
    expect([ids(data), meta.totalItems]).to.eql([[21], 3]);
    expect(ids((await asTenant(2, () => page(Sale, {}))).data)).to.eql([14, 41]);
  });

  it("hides them in relations", async () => {
    const relations = { sales: true, clerks: true, tags: true };
    const [shop] = (await page(Shop, { limit: 1 }, { relations })).data;
    expect([ids(shop.sales), ids(shop.clerks), ids(shop.tags)]).to.eql([[11, 12], [1], [1]]);
  });

  it("does not let a search or a filter reach hidden rows", async () => {
    const config = {
      searchableColumns: ["name", "shop.name"],
      filterableColumns: { id: true },
      relations: { shop: true },
    };
    expect(ids((await page(Sale, { search: "s" }, config)).data)).to.eql([11, 12, 21]);
    const filter = { id: isOldLine ? ["$eq:11", "$or:$eq:13", "$or:$eq:14"] : "$in:11,13,14" };
    expect(ids((await page(Sale, { filter }, config)).data)).to.eql([11]);
  });

  it("does not match a shop by a hidden sale, clerk or tag", async () => {
    const config = {
      relations: { sales: true, clerks: true, tags: true },
      filterableColumns: { "sales.id": true, "clerks.id": true, "tags.id": true },
    };
    const matches = async (path: string, value: string) =>
      ids((await page(Shop, { filter: { [path]: value } }, config)).data);
    for (const [path, live, hidden] of [
      ["sales.id", 11, "13,14"],
      ["clerks.id", 1, "2,3"],
      ["tags.id", 1, "2,3"],
    ] as const) {
      expect(await matches(path, `$eq:${live}`), path).to.eql([1]);
      expect(await matches(path, `$in:${hidden}`), path).to.eql([]);
    }
  });

  it("shows deleted rows with withDeleted, and still no other tenant's", async () => {
    expect(ids((await page(Sale, {}, { withDeleted: true })).data)).to.eql([11, 12, 13, 21, 31]);
  });

  it("sorts and filters by a Luxon column", async () => {
    const config = { sortableColumns: ["paidAt"], filterableColumns: { paidAt: true } };
    const filter = { paidAt: `$gte:${paidAt(12).setZone("UTC-4").toISO()}` };
    const { data } = await page(Sale, { filter, sortBy: [["paidAt", "DESC"]] }, config);
    expect(data.map((sale) => sale.paidAt.toMillis())).to.eql([+paidAt(21), +paidAt(12)]);
    const between = { paidAt: `$btw:${paidAt(11).toISO()},${paidAt(20).toISO()}` };
    expect(ids((await page(Sale, { filter: between }, config)).data)).to.eql([11, 12]);
  });

  // The library has no SQL for a time on sql.js.
  if (fixture.database === "sqljs" || fixture.database === "sqlite") return;

  it("follows a cursor on a Luxon column", async () => {
    async function walk(cursor?: string): Promise<number[]> {
      const config = { sortableColumns: ["paidAt"], paginationType: PaginationType.CURSOR };
      const { data, links } = await page(Sale, { limit: 1, cursor }, config);
      if (data.length === 0) return [];
      return [data[0].id, ...(await walk(new URL(links.next).searchParams.get("cursor")!))];
    }
    expect(await walk()).to.eql([11, 12, 21]);
  });
});
