import { expect } from "chai";
import {
  Column,
  Entity,
  IsNull,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
} from "typeorm";
import type { DataSource } from "typeorm";
import {
  Filter,
  FilterError,
  KeepsakeError,
  OrphanRemoval,
  SoftDelete,
  withDeleted,
  withFilters,
} from "../../../lib";
import { describeEachDatabase, raw } from "../../support/databases";
import { emptyTables, markedIds, refusal, storedRows } from "../../support/rows";

/** Rows without a tenant are shared. */
@Filter("tenant", {
  where: ({ id }) => [{ tenantId: id }, { tenantId: IsNull() }],
  writable: ({ id }) => ({ tenantId: id }),
  required: true,
})
abstract class Owned {
  @PrimaryColumn("integer") id!: number;
  @Column("integer", { nullable: true }) tenantId!: number | null;
  @Column("varchar", { nullable: true }) name!: string | null;
}

@Entity("cover")
@SoftDelete()
class Cover extends Owned {}

@Entity("scan")
class Scan extends Owned {}

@Entity("label")
class Label extends Owned {}

@Entity("doc")
@SoftDelete({ strategy: "ACTIVE" })
class Doc extends Owned {
  @ManyToOne(() => Cover) @OrphanRemoval() cover!: Cover | null;
  @ManyToOne(() => Scan) @OrphanRemoval() scan!: Scan | null;
  @ManyToMany(() => Label, { cascade: true }) @JoinTable({ name: "doc_label" }) labels!: Label[];
  @OneToMany(() => Part, (part) => part.doc, { cascade: true }) @OrphanRemoval() parts!: Part[];
  @OneToMany(() => Memo, (memo) => memo.doc, { cascade: true }) @OrphanRemoval() memos!: Memo[];
}

@Entity("part")
@SoftDelete()
class Part extends Owned {
  @ManyToOne(() => Doc, (doc) => doc.parts) doc!: Doc;
}

@Entity("memo")
class Memo extends Owned {
  @ManyToOne(() => Doc, (doc) => doc.memos) doc!: Doc;
}

@Entity("quote")
@Filter("tenant", { where: ({ id }) => ({ tenantId: id }), required: true, references: true })
class Quote {
  @PrimaryColumn("integer") id!: number;
  @Column("integer") tenantId!: number;
  @ManyToOne(() => Doc, { cascade: true }) doc!: Doc;
  @ManyToOne(() => Quote, (quote) => quote.replies) @JoinColumn() parent!: Quote | null;
  @OneToMany(() => Quote, (quote) => quote.parent, { cascade: true }) replies!: Quote[];
}

describeEachDatabase("a save under a required filter", (db) => {
  let ds: DataSource;
  const entities = [Cover, Scan, Label, Doc, Part, Memo, Quote];
  const asTenant = <T>(work: () => Promise<T>) => withFilters({ tenant: { id: 1 } }, work);
  const save = (entity: any, row: object) => asTenant(() => ds.manager.save(entity, row));
  const ids = async (table: string) => (await storedRows(ds, table)).map(({ id }) => id);
  const everything = () =>
    Promise.all(["doc", "part", "memo", "label", "quote"].map((table) => storedRows(ds, table)));

  before(async () => {
    ds = await db.open({ entities });
  });
  // Row 1 of each table is tenant 1's, row 2 tenant 2's, and row 3 is shared. All parts and memos are of doc 1.
  beforeEach(async () => {
    await emptyTables(ds);
    await withFilters({ tenant: false }, async () => {
      for (const entity of [Cover, Scan, Label, Doc, Part, Memo]) {
        const doc = entity === Part || entity === Memo ? { doc: { id: 1 } } : {};
        await ds.manager.insert<any>(
          entity,
          [1, 2, null].map((tenantId, index) => ({ id: index + 1, tenantId, ...doc })),
        );
      }
    });
  });

  it("does not delete another tenant's row, or a shared one, that an owned to-one pointed to", async () => {
    for (const id of [2, 3, 1]) {
      await save(Doc, { id: 1, cover: { id }, scan: { id } });
      await asTenant(() => ds.manager.update(Doc, 1, { cover: null, scan: null }));
    }
    await save(Doc, { id: 1, cover: { id: 2 }, scan: { id: 2 } });
    await save(Doc, { id: 1, cover: { id: 3 }, scan: { id: 3 } });
    await save(Doc, { id: 1, cover: null, scan: null });
    expect([await markedIds(ds, "cover"), await ids("scan")]).to.eql([[1], [2, 3]]);
  });

  it("drops only the tenant's own rows from a list", async () => {
    await save(Doc, { id: 1, parts: [{ id: 3 }], memos: [{ id: 3 }] });
    expect([await markedIds(ds, "part"), await ids("memo")]).to.eql([[1], [2, 3]]);
  });

  const changes: Record<string, () => Promise<unknown>> = {
    "edit it": () => ds.manager.save(Part, { id: 3, name: "x" }),
    "edit it by cascade": () => ds.manager.save(Doc, { id: 1, name: "x", labels: [{ id: 3, name: "x" }] }),
    "move it": () => ds.manager.save(Doc, { id: 4, memos: [{ id: 3 }] }),
    "drop it": () => ds.manager.save(Doc, { id: 1, parts: [] }),
    "drop it, having no marker": () => ds.manager.save(Doc, { id: 1, memos: [] }),
    "set its marker": () => ds.manager.save(Doc, { id: 3, active: false } as object),
    "remove it": () => ds.manager.remove(Part, { id: 3 } as Part),
    "remove it, having no marker": () => ds.manager.remove(Memo, { id: 3 } as Memo),
  };
  for (const [what, change] of Object.entries(changes)) {
    it(`shows a shared row, and refuses to ${what}`, async () => {
      const before = await everything();
      await refusal(FilterError, asTenant(change));
      expect(await everything()).to.eql(before);
    });
  }

  it("does not restore a shared row", async () => {
    await withFilters({ tenant: false }, () => ds.manager.delete(Part, 3));
    await refusal(
      FilterError,
      withDeleted(() => save(Part, { id: 3, deletedAt: null })),
    );
    await refusal(
      FilterError,
      asTenant(() => ds.manager.recover(Part, { id: 3 })),
    );
    expect(await markedIds(ds, "part")).to.eql([3]);
  });

  it("saves an entity that holds an unchanged shared row", async () => {
    await save(Doc, { id: 1, labels: [{ id: 3 }, { id: 4 }] });
    expect((await storedRows(ds, "doc_label", "labelId")).map((row) => row.labelId)).to.eql([3, 4]);
  });

  it("checks the references of the rows that a cascade reaches, and takes those to its own new rows", async () => {
    await refusal(FilterError, save(Quote, { id: 1, replies: [{ id: 2, doc: 2 }] }));
    expect(await ids("quote")).to.eql([]);
    await save(Quote, { id: 1, doc: { id: 4 }, replies: [{ id: 2, doc: { id: 3 }, replies: [{ id: 3 }] }] });
    expect((await storedRows(ds, "quote")).map((row) => [row.docId, row.parentId])).to.eql([
      [4, null],
      [3, 1],
      [null, 2],
    ]);
  });

  for (const active of ["false", "0", 0, "true", "1", 1]) {
    it(`takes a marker of ${JSON.stringify(active)} for what it means, or refuses it`, async () => {
      await raw(ds, 'DELETE FROM "part" WHERE "id" > 1');
      const failure = await save(Doc, { id: 1, active }).then(
        () => undefined,
        (error) => error,
      );
      if (failure) expect(failure).to.be.instanceOf(KeepsakeError);
      const deletes = !failure && ["false", "0"].includes(String(active));
      const [doc] = await storedRows(ds, "doc");
      expect([Boolean(doc.active), await markedIds(ds, "part")]).to.eql(deletes ? [false, [1]] : [true, []]);
    });
  }

  if (db.isSqlite) return;
  for (const [how, label] of Object.entries({ "by cascade": { id: 9 }, "through a key": undefined })) {
    it(`refuses a row that another tenant added after the transaction's first read, ${how}`, async () => {
      const work = asTenant(() =>
        ds.transaction(async (manager) => {
          await manager.find(Label);
          await raw(ds, 'INSERT INTO "label" ("id", "tenantId") VALUES (9, 2)');
          await raw(ds, 'INSERT INTO "doc" ("id", "tenantId") VALUES (9, 2)');
          await (label
            ? manager.save(Doc, { id: 1, labels: [label] })
            : manager.save(Quote, { id: 1, doc: 9 } as object));
        }),
      );
      await refusal(FilterError, work);
      expect([await storedRows(ds, "doc_label", "labelId"), await ids("quote")]).to.eql([[], []]);
    });
  }
});
