import { expect } from "chai";
import { DateTime } from "luxon";
import { isoText } from "typeorm-keepsake";
import { describeLibrary, ids, OPENING, paidAt, rejection, Sale, Shop } from "./support/shop";

describeLibrary("@adminjs/typeorm", (fixture) => {
  const { it } = fixture;
  let admin: any, Resource: any;

  before(async () => {
    [admin, { Resource }] = await Promise.all([import("adminjs"), import("@adminjs/typeorm")]);
  });

  const list = async (resource: any, filters = {}, sortBy = "id") =>
    (await resource.find(new admin.Filter(filters, resource), { sort: { sortBy } })).map(
      ({ params }) => params,
    );

  it("lists, counts and shows the tenant's live rows", async () => {
    const sales = new Resource(Sale);
    expect(ids(await list(sales))).to.eql([11, 12, 21]);
    expect(await sales.count(new admin.Filter({}, sales))).to.equal(3);
    expect([await sales.findOne(13), await sales.findOne(14)]).to.eql([null, null]);
    expect((await sales.findMany([11, 13, 14])).map((record) => record.id())).to.eql([11]);
  });

  it("filters and sorts by a Luxon column", async () => {
    const sales = new Resource(Sale);
    const [from, to] = [paidAt(12).toISO(), paidAt(20).toISO()];
    expect(ids(await list(sales, { "paidAt~~from": from }, "paidAt"))).to.eql([12, 21]);
    expect(ids(await list(sales, { "paidAt~~from": from, "paidAt~~to": to }))).to.eql([12]);
  });

  it("creates and edits with text, within the tenant", async () => {
    const shops = new Resource(Shop);
    await shops.create({ id: "9", name: "new", opensAt: OPENING });
    await shops.update(1, { opensAt: "2024-06-01T10:00+05:30[Asia/Kolkata]" });
    expect((await rejection(shops.update(4, { name: "taken" }))).message).to.equal("Instance not found.");
    const stored = await fixture.stored("shop");
    expect(stored[0]).to.include({ opensAt_zone: "Asia/Kolkata" });
    expect(stored.at(-1)).to.include({ id: 9, tenantId: 1, opensAt_zone: "America/New_York" });
  });

  it("deletes softly, with the cascade, and never another tenant's row", async () => {
    const shops = new Resource(Shop);
    await shops.delete(2);
    await shops.delete(4);
    expect((await fixture.stored("shop")).map(({ deletedAt }) => deletedAt !== null)).to.eql([
      false,
      true,
      true,
      false,
    ]);
    expect(ids(await list(new Resource(Sale)))).to.eql([11, 12]);
  });

  it("swallows a refusal, and stores nothing", async () => {
    const before = await fixture.stored("shop");
    await new Resource(Shop).update(1, { tenantId: "2" });
    await new Resource(Shop).update(1, { name: "renamed", opensAt: "soon" });
    expect(await fixture.stored("shop")).to.eql(before);
  });

  it("takes a Luxon value apart, unless its flatten is given text", async () => {
    const shops = new Resource(Shop);
    expect((await shops.findOne(1)).params).to.include.keys("opensAt.ts");

    // As docs/compatibility.md has it.
    const { flat } = admin;
    const { flatten } = flat;
    flat.flatten = (row: object, options: unknown) => {
      const asText = ([key, value]) => [key, DateTime.isDateTime(value) ? isoText(value) : value];
      return flatten(Object.fromEntries(Object.entries(row).map(asText)), options);
    };
    try {
      const record = await shops.findOne(1);
      expect(record.params.opensAt).to.equal(OPENING);
      // The edit form sends every field back.
      await record.update({ ...record.params, name: "renamed" });
      expect((await fixture.stored("shop"))[0]).to.include({
        name: "renamed",
        opensAt_zone: "America/New_York",
      });
      expect((await shops.findOne(1)).params.opensAt).to.equal(OPENING);
    } finally {
      flat.flatten = flatten;
    }
  });
});
