import { expect } from "chai";
import { Column, Entity, In, ManyToOne, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import {
  Filter,
  FilterError,
  InvalidValueError,
  MappingError,
  ParentDeletedError,
  trash,
  withDeleted,
  withFilters,
} from "../../lib";
import { begin } from "../soft-delete/cascade/parallel";
import { describeEachDatabase, raw, statementsOf } from "../support/databases";
import { idsOf, refusal, storedRows } from "../support/rows";
import {
  as,
  Book,
  contents,
  entities,
  File,
  fill,
  lifted,
  Line,
  Page,
  PrivateFile,
  Product,
  PublicFile,
  Tag,
} from "./shop";

@Entity("font")
@Filter("owner", {
  sql: (font) => `${font}.owner IN (:name, 'all')`,
  writable: { sql: (font) => `${font}.owner = :name` },
})
class Font {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar", { length: 20 }) owner!: string;
}

@Entity("theme")
@Filter("owner", {
  where: ({ name }) => ({ owner: In([name, "all"]) }),
  writable: { where: ({ name }) => ({ owner: name }) },
  references: true,
})
class Theme {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar", { length: 20 }) owner!: string;
  @ManyToOne(() => Font) font!: Font;
}

describeEachDatabase("writes under a tenant", (db) => {
  let ds: DataSource;
  before(async () => (ds = await db.open({ entities: [...entities, Font, Theme] })));
  beforeEach(() => fill(ds));

  const relation = (entity: any, property: string, id: unknown) =>
    ds.createQueryBuilder().relation(entity, property).of(id);
  const insert = (entity: any, rows: any) => ds.createQueryBuilder().insert().into(entity).values(rows);

  /** That each write is refused as tenant 1, and that none changes anything. Gives the messages. */
  async function refused(writes: (() => Promise<unknown>)[], kind: any = FilterError) {
    const before = await contents(ds);
    const messages: string[] = [];
    for (const [index, write] of writes.entries())
      messages.push(
        (await refusal(kind, as(1, write)).catch((error) => expect.fail(`write ${index}: ${error.message}`)))
          .message,
      );
    expect(await contents(ds)).to.eql(before);
    return messages;
  }

  describe("with references", () => {
    const pointingTo = (id: number) => [
      () => ds.manager.insert(Line, { id: 15, bookId: id }),
      () =>
        ds.manager.insert(Line, [
          { id: 15, bookId: 11 },
          { id: 16, book: { id } },
        ]),
      () => ds.manager.insert(Line, { id: 15, productId: id, deletedAt: new Date() } as any),
      () => ds.manager.insert(Line, { id: 15, bookId: () => String(id) }),
      () => ds.manager.insert(Product, [{ id: 15 }, { id: 16, baseId: id }]),
      () => insert(Line, { id: 15, bookId: id }).orIgnore().execute(),
      () =>
        ds.manager.insert(Line, [
          { id: 15, productId: id },
          { id: 16, bookId: 11 },
        ]),
      () => ds.manager.update(Line, 11, { productId: id }),
      () => ds.manager.update(Line, 11, { bookId: () => String(id) }),
      () => ds.manager.update(Book, 11, { receipt: { id } }),
      () => ds.manager.upsert(Line, { id: 11, bookId: id }, ["id"]),
      () => ds.manager.upsert(Book, { id: 11, receiptId: id }, ["id"]),
      () => ds.manager.save(Line, { id: 11, bookId: id }),
      () =>
        ds.manager.save(Line, [
          { id: 15, bookId: 11 },
          { id: 16, bookId: id },
        ]),
      () => ds.manager.save(Book, { id: 15, lines: [{ id: 15, productId: id }] }),
      () => ds.transaction((manager) => manager.insert(Line, { id: 15, bookId: id })),
      () => ds.transaction((manager) => manager.update(Line, 11, { bookId: id })),
      () => relation(Line, "product", 11).set(id),
      () => relation(Book, "lines", id).add(12),
      () => relation(Book, "products", 11).add([12, id]),
    ];

    it("refuses a key to another tenant's row, live or deleted, as it does one to no row", async () => {
      const missing = await refused(pointingTo(55));
      expect(missing[0]).to.match(/^Line\.book: the Book that it points to does not exist, or is outside/);
      expect(await refused(pointingTo(21))).to.eql(missing);
      expect(await refused(pointingTo(22))).to.eql(missing);
      expect(await refused(pointingTo(23))).to.eql(missing);
    });

    it("takes a key to an own row, a shared one, or one that the same call inserts", async () => {
      await as(1, async () => {
        await ds.manager.insert(Line, { id: 15, bookId: 12, productId: 92 });
        await ds.manager.insert(Product, [{ id: 15 }, { id: 16, baseId: 15 }]);
        await ds.manager.save(Book, {
          id: 15,
          receipt: { id: 15 },
          lines: [{ id: 16, product: { id: 17 } }],
        });
        await ds.manager.update(Line, 11, { productId: null });
        await refusal(ParentDeletedError, ds.manager.insert(Line, { id: 17, bookId: 13 }));
      });
      await lifted(() => ds.manager.insert(Line, { id: 18, tenantId: 1, productId: 22 }));
      const lines = (await storedRows(ds, "line")).filter(({ tenantId }) => tenantId === 1);
      expect(lines.map(({ id, productId }) => [id, productId])).to.eql([
        [11, null],
        [12, null],
        [13, null],
        [15, 92],
        [16, 17],
        [18, 22],
      ]);
    });

    it("refuses a key to a row that orIgnore skips, since it is another tenant's", async () => {
      await refused([
        () =>
          insert(Product, [{ id: 22 }, { id: 15, baseId: 22 }])
            .orIgnore()
            .execute(),
      ]);
    });

    it("checks the references and the parent inside the write", async () => {
      const sent = await as(1, () =>
        statementsOf(ds, () => ds.manager.update(Line, 11, { bookId: 12, productId: 91 })),
      );
      expect(sent).to.have.length(1);
      const linked = await as(1, () => statementsOf(ds, () => relation(Book, "products", 12).add([11, 92])));
      expect(linked.filter((sql) => !sql.includes("last_insert_rowid"))).to.have.length(1);
    });
  });

  describe("with writable", () => {
    it("shows shared rows, and fills new ones with the tenant", async () => {
      await as(1, async () => {
        await ds.manager.save(Product, { id: 15 });
        await ds.manager.upsert(Product, { id: 16 }, ["id"]);
        expect(idsOf(await ds.manager.find(Product))).to.eql([11, 12, 15, 16, 91, 92]);
      });
      expect(idsOf(await as(2, () => ds.manager.find(Product)))).to.eql([21, 22, 91, 92]);
    });

    it("refuses to write a shared row, or to share one", async () => {
      await refused([
        () => ds.manager.save(Product, { id: 91, name: "mine" }),
        () => ds.manager.save(Product, { id: 91, tenantId: 1 }),
        () => ds.manager.save(Line, { id: 11, product: { id: 91, name: "mine" } }),
        () => ds.manager.upsert(Product, { id: 91, name: "mine" }, ["id"]),
        () => withDeleted(() => ds.manager.upsert(Product, { id: 93, deletedAt: null } as any, ["id"])),
        () => ds.manager.insert(Product, { id: 95, tenantId: null }),
        () => ds.manager.update(Product, 12, { tenantId: null }),
        () => ds.manager.update(Product, 12, { tenantId: () => "NULL" }),
        () => relation(Product, "extras", 92).add(91),
        () => relation(Product, "extras", 91).remove(92),
        () => relation(Product, "tags", 92).add(11),
        () => ds.manager.insert("product_extra", { productId_1: 92, productId_2: 91 }),
      ]);
    });

    it("skips shared rows in updates, deletes, restores and purges", async () => {
      const shared = async () => (await storedRows(ds, "product")).filter(({ id }) => id > 90);
      const before = await shared();
      await as(1, async () => {
        const all = { id: In([12, 92, 93]) };
        expect((await ds.manager.update(Product, all, { name: "mine" })).affected).to.equal(1);
        expect((await ds.manager.increment(Product, { id: 92 }, "id", 3)).affected).to.equal(0);
        await relation(Product, "base", 92).set(91);
        expect((await ds.manager.delete(Product, all)).affected).to.equal(1);
        expect((await ds.manager.restore(Product, all)).affected).to.equal(1);
        await ds.createQueryBuilder().delete().from(Product).where({ id: 92 }).execute();
        await ds.createQueryBuilder().delete().from("product_extra").execute();
        await ds.manager.remove(await ds.manager.findOneByOrFail(Product, { id: 92 })).catch(() => undefined);
        await trash(ds).hardDelete(Product, { id: In([92, 93]) });
        await trash(ds).purge(Product);
      });
      expect(await shared()).to.eql(before);
      expect(await raw(ds, `SELECT * FROM "product_extra"`)).to.have.length(1);
    });

    it("links own rows to shared ones, and leaves alone a shared row that a cascade reaches", async () => {
      await as(1, async () => {
        const products = await ds.manager.findBy(Product, { id: In([12, 92]) });
        await ds.manager.save(Book, { id: 11, products });
        await ds.manager.save(Line, { id: 11, product: products[1] });
        await relation(Tag, "products", 12).add(92);
        await relation(Tag, "products", 11).remove(91);
      });
      const all = await contents(ds);
      expect(
        all.book_product!.filter(({ bookId }) => bookId === 11).map(({ productId }) => productId),
      ).to.eql([12, 92]);
      expect(all.product_tag!.filter(({ productId }) => productId > 90).map(({ tagId }) => tagId)).to.eql([
        21, 12,
      ]);
    });

    it("takes { where } and { sql }, and holds while a filter that is not required is on", async () => {
      await ds.manager.insert(Font, [
        { id: 1, owner: "all" },
        { id: 2, owner: "bob" },
      ]);
      await withFilters({ owner: { name: "ann" } }, async () => {
        await ds.manager.save(Theme, { id: 1, font: { id: 1 } });
        await ds.manager.insert(Font, { id: 3, owner: "ann" });
        await refusal(FilterError, ds.manager.save(Theme, { id: 1, font: { id: 2 } }));
        await refusal(FilterError, ds.manager.insert(Theme, { id: 2, owner: "all" }));
        await refusal(FilterError, ds.manager.insert(Font, { id: 4, owner: "all" }));
        await refusal(FilterError, ds.manager.update(Font, 3, { owner: "all" }));
        expect((await ds.manager.delete(Font, [1, 2, 3])).affected).to.equal(1);
        const capitals = ds.manager.insert(Theme, { id: 2, owner: "ANN" });
        await (db.isMysqlFamily ? capitals : refusal(FilterError, capitals));
      });
      expect((await storedRows(ds, "theme"))[0]).to.eql({ id: 1, owner: "ann", fontId: 1 });
      expect(idsOf(await storedRows(ds, "font"))).to.eql([1, 2]);
    });
  });

  describe("through a relation, with generated keys", () => {
    it("does not take the ids that TypeORM reports for those of the rows written", async () => {
      await refused([
        () => ds.manager.upsert(Page, { name: "page11", bookId: 21 }, ["name"]),
        () =>
          ds.manager.upsert(
            Page,
            [
              { name: "new", bookId: 11 },
              { name: "page11", bookId: 21 },
            ],
            ["name"],
          ),
        () =>
          ds.manager.upsert(
            Page,
            [
              { name: "page11", bookId: 11 },
              { name: null, bookId: 21 },
            ],
            ["name"],
          ),
        () => ds.manager.upsert(Page, { name: "page21", bookId: 11 }, ["name"]),
        () =>
          ds.manager.insert(Page, [
            { id: 50, bookId: 21 },
            { id: 10, bookId: 11 },
          ]),
        () => ds.manager.insert(Page, [{ bookId: 21 }, { id: 10, bookId: 11 }]),
        () => ds.manager.insert(Page, { id: 0, bookId: 21 }),
        () =>
          insert(Page, [{ name: "page11", bookId: 11 }, { bookId: 21 }])
            .orIgnore()
            .execute(),
        () => ds.manager.update(Page, 11, { bookId: 21 }),
      ]);
    });

    it("takes rows that stay inside", async () => {
      await as(1, async () => {
        await ds.manager.upsert(
          Page,
          [{ name: "page11", bookId: 12 }, { name: "a", bookId: 12 }, { bookId: 12 }],
          ["name"],
        );
        await ds.manager.insert(Page, [{ bookId: 12 }, { bookId: 12 }]);
        await insert(Page, [
          { name: "a", bookId: 12 },
          { name: "b", bookId: 12 },
        ])
          .orIgnore()
          .execute();
        expect(await ds.manager.countBy(Page, { bookId: 12 })).to.equal(6);
        expect(await statementsOf(ds, () => ds.manager.update(Page, 11, { name: "renamed" }))).to.have.length(
          1,
        );
      });
    });
  });

  it("keeps a filter on one subclass, whichever class writes", async () => {
    await refused([
      () => ds.manager.upsert(PublicFile, { id: 21, name: "mine" }, ["id"]),
      () => ds.manager.upsert(File, { id: 21, name: "mine" }, ["id"]),
      () => ds.manager.upsert(File, { id: 11, tenantId: 2 } as any, ["id"]),
      () => ds.manager.update(File, 11, { tenantId: 2 } as any),
      () => ds.manager.update(PublicFile, 91, { kind: "private" } as any),
    ]);
    await refusal(FilterError, ds.manager.upsert(PublicFile, { id: 21, name: "anybody's" }, ["id"]));
    await ds.manager.upsert(
      PublicFile,
      [
        { id: 91, name: "open" },
        { id: 92, name: "open" },
      ],
      ["id"],
    );
    await as(1, () => ds.manager.upsert(PrivateFile, { id: 11, name: "mine" }, ["id"]));
    expect((await storedRows(ds, "file")).filter(({ name }) => name).map(({ id }) => id)).to.eql([
      11, 91, 92,
    ]);
  });

  it("refuses a link to an id that the database would round to another tenant's", async () => {
    await refused(
      [
        () => relation(Product, "tags", 11).add("22.1"),
        () => ds.manager.save(Product, { id: 11, tags: [{ id: "22.1" as any }] }),
      ],
      InvalidValueError,
    );
  });

  if (!db.isSqlite) {
    it("judges by the rows as they are now, and not by the transaction's snapshot", async () => {
      const { manager } = await begin(db, ds);
      await as(1, async () => {
        await manager.count(Tag);
        await raw(ds, `INSERT INTO "tag" ("id", "tenantId") VALUES (15, 1), (25, 2)`);
        await raw(ds, `UPDATE "book" SET "tenantId" = 2 WHERE "id" = 12`);
        await refusal(FilterError, manager.save(Product, { id: 12, tags: [{ id: 25 }] }));
        await refusal(FilterError, manager.insert(Line, { id: 15, bookId: 12 }));
        await refusal(FilterError, manager.insert(Page, { bookId: 12 }));
        await manager.save(Product, { id: 12, tags: [{ id: 15 }] });
      });
      await manager.queryRunner!.commitTransaction();
      expect(await raw(ds, `SELECT "tagId" FROM "product_tag" WHERE "productId" = 12`)).to.eql([
        { tagId: 15 },
      ]);
    });
  }
});

describeEachDatabase(
  "writable and references on a relation",
  (db) => {
    it("are refused at start-up", async () => {
      @Entity("folder")
      class Folder {
        @PrimaryColumn("integer") id!: number;
        @ManyToOne(() => Folder) @Filter("owner", { where: { id: 1 }, references: true }) parent!: Folder;
      }
      expect((await refusal(MappingError, db.open({ entities: [Folder] }))).message).to.match(
        /^Folder\.parent: .*references/,
      );
    });
  },
  ["sqlite"],
);
