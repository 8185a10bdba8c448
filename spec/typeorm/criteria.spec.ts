import { expect } from "chai";
import {
  Column,
  DeleteDateColumn,
  Entity,
  In,
  IsNull,
  LessThan,
  ManyToOne,
  MoreThan,
  Not,
  OneToMany,
  PrimaryColumn,
  Raw,
} from "typeorm";
import type { DataSource } from "typeorm";
import { Filter, FilterError, InvalidValueError, SoftDelete, trash, withFilters } from "../../lib";
import { describeEachDatabase } from "../support/databases";
import { emptyTables, idsOf, markedIds, refusal, seed, storedRows } from "../support/rows";

@Entity("file")
@Filter("holder", { where: ({ id }) => ({ holder: id }), required: true })
class File {
  @PrimaryColumn("integer") id!: number;
  @Column("integer") holder!: number;
  @Column("varchar") name!: string;
}

@Entity("doc")
@SoftDelete()
class Doc {
  @PrimaryColumn("integer") id!: number;
  @Column("integer", { default: 0 }) views!: number;
  @DeleteDateColumn() deletedAt!: Date | null;
  @ManyToOne(() => File) file!: File;
  @ManyToOne(() => Doc) original!: Doc;
  @OneToMany(() => Page, (page) => page.doc) pages!: Page[];
}

@Entity("page")
@SoftDelete()
class Page {
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Doc, (doc) => doc.pages, { onDelete: "CASCADE" }) doc!: Doc;
  @ManyToOne(() => Page) next!: Page;
}

@Entity("flag")
@SoftDelete({ strategy: "DELETED" })
class Flag {
  @PrimaryColumn("integer") id!: number;
  declare deleted: boolean;
}

describeEachDatabase("criteria mean what they mean in find", (db) => {
  let ds: DataSource;
  const docs = () => ds.getRepository(Doc);

  before(async () => void (ds = await db.open({ entities: [File, Doc, Page, Flag] })));
  beforeEach(async () => {
    await emptyTables(ds);
    await withFilters({ holder: false }, () =>
      seed(
        ds,
        [File, [1, 2].map((id) => ({ id, holder: id, name: "plan" }))],
        [Doc, [{ id: 1, file: { id: 1 } }]],
        [Doc, [{ id: 2, file: { id: 2 }, original: { id: 1 } }]],
        [Page, [1, 2].map((id) => ({ id, doc: { id } }))],
      ),
    );
    await ds.manager.delete(Page, 1);
  });

  const listed: [string, any, number[]][] = [
    ["a related row outside the filter", { file: { name: "plan" } }, [1]],
    ["the key of a related row outside the filter", { file: { id: 2 } }, []],
    ["a deleted related row", { pages: { id: In([1, 2]) } }, [2]],
    ["no related row in sight", { pages: { id: IsNull() } }, [1]],
    ["a count of related rows, as one alternative", [{ pages: MoreThan(5) }, { pages: LessThan(1) }], [1]],
    ["a relation to the same table", { original: { id: 1 } }, [2]],
    ["a bare key", { original: 1 }, [2]],
  ];
  for (const [title, where, ids] of listed) {
    it(`updates and deletes what find lists for ${title}`, () =>
      withFilters({ holder: { id: 1 } }, async () => {
        expect(idsOf(await docs().findBy(where))).to.eql(ids);
        await docs().update(where, { views: 1 });
        expect(idsOf((await storedRows(ds, "doc")).filter(({ views }) => views))).to.eql(ids);
        await docs().delete(where);
        expect(await markedIds(ds, "doc")).to.eql(ids);
        await docs().restore([1, 2]);
        await docs().createQueryBuilder().delete().where(where).execute();
        expect(await markedIds(ds, "doc")).to.eql(ids);
      }));
  }

  it("needs the required filter of a relation in the criteria", async () => {
    await refusal(FilterError, docs().delete({ file: { name: "plan" } }));
  });

  it("lets a restore and the erasure of a deleted row see deleted relations", async () => {
    expect((await trash(ds).hardDelete(Doc, { pages: { id: 1 } })).counts).to.eql({});
    await docs().delete(2);
    expect((await docs().restore({ pages: { id: 2 } })).affected).to.equal(1);
    await docs().delete(2);
    expect((await trash(ds).hardDelete(Doc, { pages: { id: 2 } })).counts).to.eql({ Doc: 1, Page: 1 });
  });

  it("takes a loaded row, or a copy of it, in place of a condition", async () => {
    const page = await ds.manager.findOneByOrFail(Page, { id: 2 });
    await ds.manager.update(Page, 2, { next: page });
    for (const next of [page, { ...page }])
      expect(idsOf(await ds.manager.findBy(Page, { next }))).to.eql([2]);
    expect(idsOf(await ds.manager.findBy(Page, page))).to.eql([2]);
  });

  it("refuses a delete that asks for deleted rows, and names purge", async () => {
    const now = new Date();
    const builder = () => docs().createQueryBuilder().delete();
    const deletes = [
      () => docs().delete({ deletedAt: LessThan(now) }),
      () => docs().delete([{ id: 1 }, { deletedAt: Not(IsNull()) }]),
      () => docs().delete({ deletedAt: Raw((column) => `${column} < :now`, { now }) }),
      () => builder().where("deletedAt < :now", { now }).execute(),
      () => builder().where("id > 0").andWhere("deletedAt IS NOT NULL").execute(),
      () =>
        builder()
          .where({ deletedAt: LessThan(now) })
          .execute(),
      () => ds.manager.delete(Flag, { deleted: "1" }),
      () => ds.manager.delete(Flag, { deleted: Not(false) }),
      () => ds.createQueryBuilder().delete().from(Flag).where("deleted = true").execute(),
    ];
    for (const work of deletes) expect((await refusal(InvalidValueError, work)).message).to.include("purge");
    expect(await markedIds(ds, "doc")).to.eql([]);
    expect((await docs().delete({ id: 1, deletedAt: IsNull() })).affected).to.equal(1);
    expect((await ds.manager.delete(Flag, { deleted: false })).affected).to.equal(0);
  });
});
