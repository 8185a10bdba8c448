import { expect } from "chai";
import { buildPaginator } from "typeorm-cursor-pagination";
import { FilterError, isoText } from "typeorm-keepsake";
import { describeLibrary, ids, rejection, Sale, Shop } from "./support/shop";

// It copies the builder with `new SelectQueryBuilder(builder)`.
describeLibrary("typeorm-cursor-pagination", (fixture) => {
  const builder = (entity: any) => fixture.dataSource.getRepository<any>(entity).createQueryBuilder("row");
  const paginator = (entity: any, query: object = {}, paginationKeys = ["id"]) =>
    buildPaginator<any>({
      entity,
      alias: "row",
      paginationKeys,
      query: { order: "ASC", limit: 2, ...query },
    });

  fixture.it("pages through the tenant's live rows", async () => {
    const first = await paginator(Sale).paginate(builder(Sale));
    const second = await paginator(Sale, { afterCursor: first.cursor.afterCursor }).paginate(builder(Sale));
    expect([ids(first.data), ids(second.data), second.cursor.afterCursor]).to.eql([[11, 12], [21], null]);
    expect(first.data[0].paidAt.toUTC().toISO()).to.equal("2024-06-01T11:00:00.000Z");
  });

  fixture.it("hides them in joins", async () => {
    const joined = builder(Shop)
      .leftJoinAndSelect("row.sales", "sale")
      .leftJoinAndSelect("row.clerks", "clerk");
    const { data } = await paginator(Shop, { limit: 9 }).paginate(joined);
    expect([ids(data), ids(data[0].sales), ids(data[0].clerks)]).to.eql([[1, 2], [11, 12], [1]]);
    expect(data[0].opensAt.zoneName).to.equal("America/New_York");
  });

  it("is refused outside any tenant", async () => {
    expect(await rejection(paginator(Sale).paginate(builder(Sale)))).to.be.instanceOf(FilterError);
  });

  fixture.it("cannot make a cursor of a Luxon column, which isoText and a condition can", async () => {
    const error = await rejection(paginator(Sale, {}, ["paidAt", "id"]).paginate(builder(Sale)));
    expect(error.message).to.contain("unknown type in cursor");

    const ordered = () => builder(Sale).orderBy("row.paidAt").addOrderBy("row.id").take(2);
    const last = (await ordered().getMany()).at(-1);
    const cursor = { at: isoText(last.paidAt), id: last.id };
    const next = ordered().where("row.paidAt > :at OR (row.paidAt = :at AND row.id > :id)", cursor);
    expect(ids(await next.getMany())).to.eql([21]);
  });
});
