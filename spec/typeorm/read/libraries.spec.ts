import { expect } from "chai";
import {
  Column,
  DeleteDateColumn,
  DeleteQueryBuilder,
  Entity,
  InsertQueryBuilder,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  RelationQueryBuilder,
  SelectQueryBuilder,
  UpdateQueryBuilder,
} from "typeorm";
import type { DataSource } from "typeorm";
import {
  Filter,
  FilterError,
  JoinTableRestriction,
  SoftDelete,
  withDeleted,
  withFilters,
} from "../../../lib";
import { describeEachDatabase, raw, statementsOf } from "../../support/databases";
import { emptyTables, idsOf, markedIds, refusal, storedRows } from "../../support/rows";

describeEachDatabase("code that was written for stock TypeORM", (db) => {
  @Entity("shelf")
  @SoftDelete()
  class Shelf {
    @PrimaryColumn("integer") id!: number;
    @DeleteDateColumn() deletedAt!: Date | null;
    @OneToMany(() => Book, (book) => book.shelf, { cascade: true }) books!: Book[];
  }

  @Entity("label")
  @SoftDelete({ strategy: "ACTIVE" })
  class Label {
    @PrimaryColumn("integer") id!: number;
  }

  @Entity("book")
  @SoftDelete()
  @Filter("owner", { where: ({ name }) => ({ owner: name }), required: true })
  class Book {
    @PrimaryColumn("integer") id!: number;
    @Column("varchar", db.isMysqlFamily ? { collation: "utf8mb4_bin" } : {}) owner!: string;
    @ManyToOne(() => Shelf, (shelf) => shelf.books, { nullable: false }) shelf!: Shelf;
    @ManyToMany(() => Label)
    @JoinTable({ name: "link" })
    @JoinTableRestriction({ sql: (link) => `${link}.labelId <> 2` })
    labels!: Label[];
  }

  let ds: DataSource;
  const as = <T>(name: string, work: () => T) => withFilters({ owner: { name } }, work);
  const books = () => ds.createQueryBuilder(Book, "book");

  before(async () => void (ds = await db.open({ entities: [Shelf, Label, Book], cache: true })));
  beforeEach(async () => {
    await emptyTables(ds);
    // The `clear()` of TypeORM 0.3 keeps its connection.
    await ds.query(`DELETE FROM ${ds.driver.escape("query-result-cache")}`);
    await ds.manager.insert(Shelf, [{ id: 1 }, { id: 2 }]);
    await ds.manager.insert(Label, [{ id: 1 }, { id: 2 }]);
    await withFilters({ owner: false }, async () => {
      const owners = ["acme", "acme", "ACME"];
      await ds.manager.insert(
        Book,
        owners.map((owner, index) => ({ id: index + 1, owner, shelf: { id: 1 } })),
      );
      await ds.manager.delete(Book, 2);
      await ds.manager.delete(Shelf, 2);
    });
    await raw(ds, `INSERT INTO "link" ("bookId", "labelId") VALUES (1, 1), (1, 2)`);
  });

  it("hides rows from a select builder that was made with new", async () => {
    const copy = as("acme", () => new SelectQueryBuilder<Book>(books()));
    expect(idsOf(await copy.getMany())).to.eql([1]);
    const fresh = () => new SelectQueryBuilder(ds).select("book").from(Book, "book").getMany();
    expect(idsOf(await as("acme", fresh))).to.eql([1]);
    await refusal(FilterError, fresh);
    await refusal(FilterError, new SelectQueryBuilder(books()).getCount());
  });

  it("keeps the methods of an application's own subclass", async () => {
    class Paged extends SelectQueryBuilder<Book> {
      async page() {
        return idsOf(await super.take(10).getMany());
      }
    }
    const paged = new Paged(books());
    expect(paged.clone()).to.be.instanceOf(Paged);
    expect(await as("acme", () => paged.clone().page())).to.eql([1]);
  });

  it("guards the write builders that were made with new", async () => {
    await as("acme", async () => {
      const updated = await new UpdateQueryBuilder<Book>(books().update()).set({ owner: "acme" }).execute();
      expect(updated.affected).to.equal(1);
      const foreign = { id: 4, owner: "other", shelf: { id: 1 } };
      await refusal(FilterError, new InsertQueryBuilder(ds).insert().into(Book).values(foreign).execute());
      await refusal(FilterError, new RelationQueryBuilder(ds).relation(Book, "labels").of(3).add(1));
      await new DeleteQueryBuilder(ds).from(Book).callListeners(false).execute();
    });
    expect(await storedRows(ds, "book")).to.have.length(3);
    expect(await markedIds(ds, "book")).to.eql([1, 2]);
  });

  it("calls a spy that was put on TypeORM's prototype later", async () => {
    const { prototype } = SelectQueryBuilder;
    const { select } = prototype;
    let calls = 0;
    prototype.select = function (this: any, ...args: any[]) {
      calls++;
      return select.apply(this, args as any);
    } as any;
    try {
      await ds.manager.find(Shelf);
    } finally {
      prototype.select = select;
    }
    expect(calls).to.be.above(0);
  });

  it("names a marker that is null while the row is live as the deleteDateColumn", async () => {
    const names = [Shelf, Book, Label].map((entity) => ds.getMetadata(entity).deleteDateColumn?.propertyName);
    expect(names).to.eql(["deletedAt", "deletedAt", undefined]);
    expect(idsOf(await ds.manager.find(Shelf))).to.eql([1]);
    expect(idsOf(await withDeleted(() => ds.manager.find(Shelf)))).to.eql([1, 2]);
    const joined = ds.createQueryBuilder(Shelf, "shelf").innerJoinAndSelect("shelf.books", "book");
    const [shelf] = await as("acme", () => withDeleted(() => joined.getMany()));
    expect(idsOf(shelf!.books)).to.eql([1, 2]);
  });

  it("shows the flags of relations and columns as they were declared", async () => {
    await as("acme", () => ds.manager.save(Shelf, { id: 3 }));
    expect(ds.getMetadata(Shelf).findRelationWithPropertyPath("books")!.isCascadeRemove).to.equal(true);
    const deleteDates = ds.getMetadata(Shelf).columns.filter(({ isDeleteDate }) => isDeleteDate);
    expect(deleteDates.map(({ propertyName }) => propertyName)).to.eql(["deletedAt"]);
  });

  it("runs the text of builders through query, beside the caller's own parameters", async () => {
    const ids = () => books().select("book.id", "id");
    await as("acme", async () => {
      const union = `${ids().getQuery()} UNION ${ids().withDeleted().getQuery()}`;
      expect(idsOf(await ds.query(union))).to.eql([1, 2]);
      expect(idsOf(await ds.query(ids().getSql()))).to.eql([1]);
      expect(idsOf(await ds.query(ids().getSql(), ids().getQueryAndParameters()[1]))).to.eql([1]);
      const [first, second] = db.name === "postgres" ? ["$1", "$2"] : ["?", "?"];
      const mixed = `SELECT id FROM shelf WHERE id = ${first} UNION ALL ${union} UNION ALL SELECT id FROM shelf WHERE id = ${second} AND ':keepsake_n_1' <> '1'`;
      const rows = await ds.transaction((manager) => manager.queryRunner!.query(mixed, [1, 2]));
      expect(idsOf(rows)).to.eql([1, 2, 2]);
    });
  });

  it("restricts the links of a query and of a subquery that use the same aliases", async () => {
    const [book] = await as("acme", () =>
      books()
        .innerJoin(
          (inner) => inner.select("book.id", "id").from(Book, "book").leftJoin("book.labels", "label"),
          "listed",
          "listed.id = book.id",
        )
        .leftJoinAndSelect("book.labels", "label")
        .getMany(),
    );
    expect(idsOf(book!.labels)).to.eql([1]);
  });

  for (const cache of [60_000, { id: "books", milliseconds: 60_000 }]) {
    it(`caches apart for parameters that differ in letter case: ${JSON.stringify(cache)}`, async () => {
      const find = async (name: string) => idsOf(await as(name, () => ds.manager.find(Book, { cache })));
      expect([await find("acme"), await find("ACME")]).to.eql([[1], [3]]);
      const again = await statementsOf(ds, async () => expect(await find("acme")).to.eql([1]));
      expect(again.filter((sql) => /FROM .book./.test(sql))).to.eql([]);
    });
  }
});
