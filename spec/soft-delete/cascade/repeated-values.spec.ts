import { expect } from "chai";
import { Column, Entity, JoinColumn, JoinTable, ManyToMany, ManyToOne, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { OnSoftDelete, ParentDeletedError, RestrictedDeleteError, trash, UniqueLive } from "../../../lib";
import { describeEachDatabase, raw } from "../../support/databases";
import { emptyTables, idsOf, markedIds, range, refusal, seed, storedRows } from "../../support/rows";
import { expectRoundTrip, Plain, Soft } from "./support";

const LOOSE = { createForeignKeyConstraints: false } as const;
const byCode = (name: string) => JoinColumn({ name, referencedColumnName: "code" });

@Entity("tag")
class Tag extends Plain {}

@Entity("brand")
@UniqueLive(["code"])
class Brand extends Soft {
  @Column("varchar") code!: string;
  @ManyToMany(() => Tag, LOOSE)
  @JoinTable({
    name: "brand_tag",
    joinColumn: { name: "code", referencedColumnName: "code" },
    synchronize: false,
  })
  tags!: Tag[];
}

/** Two live depots may have one code. */
@Entity("depot")
class Depot extends Soft {
  @Column("varchar") code!: string;
  @Column("varchar", { nullable: true }) hubCode!: string | null;
  @ManyToOne(() => Depot, LOOSE) @byCode("hubCode") @OnSoftDelete("CASCADE") hub!: Depot;
}

@Entity("item")
class Item extends Soft {
  @Column("varchar", { nullable: true }) brandCode!: string | null;
  @Column("varchar", { nullable: true }) depotCode!: string | null;
  @ManyToOne(() => Brand, LOOSE) @byCode("brandCode") @OnSoftDelete("CASCADE") brand!: Brand;
  @ManyToOne(() => Depot, LOOSE) @byCode("depotCode") @OnSoftDelete("CASCADE") depot!: Depot;
}

@Entity("lease")
class Lease extends Plain {
  @Column("varchar") code!: string;
  @ManyToOne(() => Depot, LOOSE) @byCode("code") @OnSoftDelete("RESTRICT") depot!: Depot;
}

@Entity("sign")
class Sign extends Plain {
  @Column("varchar") code!: string;
  @ManyToOne(() => Depot, LOOSE) @byCode("code") @OnSoftDelete("DELETE") depot!: Depot;
}

describeEachDatabase("a key to a value that several rows have", (db) => {
  let ds: DataSource;
  const ids = async (table: string) => idsOf(await storedRows(ds, table));
  before(async () => {
    ds = await db.open({ entities: [Tag, Brand, Depot, Item, Lease, Sign] });
    await raw(ds, `CREATE TABLE "brand_tag" ("code" varchar(9), "tagId" integer)`);
  });
  beforeEach(() => emptyTables(ds));

  describe("after its holder was deleted and replaced", () => {
    let first: string;
    beforeEach(async () => {
      await seed(ds, [Brand, [{ id: 1, code: "a" }]], [Item, [{ id: 1, brandCode: "a" }]]);
      first = (await trash(ds).delete(Brand, 1)).id;
      await seed(ds, [Brand, [{ id: 2, code: "a" }]]);
      await raw(ds, `INSERT INTO "item" ("id", "brandCode") VALUES (2, 'a')`);
      await raw(ds, `INSERT INTO "brand_tag" VALUES ('a', 1)`);
    });

    for (const way of ["hardDelete", "purge"] as const) {
      it(`leaves the new holder its children and links when ${way} removes the old`, async () => {
        await raw(ds, `INSERT INTO "item" ("id", "brandCode") VALUES (3, 'a')`);
        await ds.manager.delete(Item, 3);
        const { counts } = await (way === "purge" ? trash(ds).purge(Brand) : trash(ds).hardDelete(Brand, 1));
        expect(counts).to.eql({ Brand: 1, Item: 1 });
        expect(await ids("item")).to.eql([2, 3]);
        expect(await storedRows(ds, "brand_tag", "code")).to.have.length(1);
      });
    }

    it("leaves the old holder what was deleted with it when hardDelete removes the new", async () => {
      expect((await trash(ds).hardDelete(Brand, 2)).counts).to.eql({ Brand: 1, Item: 1 });
      expect((await trash(ds).undo(first)).counts).to.eql({ Brand: 1, Item: 1 });
    });

    it("gives each holder back its own children", async () => {
      await expectRoundTrip(ds, Brand, 2, { Brand: 1, Item: 1 });
      await ds.manager.delete(Brand, 2);
      await refusal(ParentDeletedError, ds.manager.restore(Item, 2));
      await trash(ds).undo(first);
      expect(await markedIds(ds, "item")).to.eql([2]);
    });

    it("restores an old child under the new holder", async () => {
      expect((await trash(ds).restore(Item, 1)).counts).to.eql({ Item: 1 });
    });
  });

  describe("that two live rows share", () => {
    beforeEach(() =>
      seed(
        ds,
        [Depot, [...range(2).map((id) => ({ id, code: "a" })), { id: 3, code: "b", hubCode: "a" }]],
        [Item, [{ id: 1, depotCode: "a" }]],
      ),
    );

    it("takes the children with the last of them", async () => {
      await expectRoundTrip(ds, Depot, 1, { Depot: 1 });
      await expectRoundTrip(ds, Depot, [1, 2], { Depot: 3, Item: 1 });
      await ds.manager.delete(Depot, 1);
      await expectRoundTrip(ds, Depot, 2, { Depot: 2, Item: 1 });
    });

    it("restricts, and removes children, only for the last of them", async () => {
      await seed(ds, [Lease, [{ id: 1, code: "a" }]], [Sign, [{ id: 1, code: "a" }]]);
      const blockers = [{ entity: "Lease", property: "depot", count: 1 }];
      expect((await trash(ds).preview(Depot, [1, 2])).blockers).to.eql(blockers);
      expect((await refusal(RestrictedDeleteError, ds.manager.delete(Depot, [1, 2]))).blockers).to.eql(
        blockers,
      );
      await ds.manager.delete(Depot, 1);
      expect(await ids("sign")).to.eql([1]);
      await refusal(RestrictedDeleteError, ds.manager.delete(Depot, 2));
    });

    it("lets hardDelete take the children with the last of them", async () => {
      await seed(ds, [Lease, [{ id: 1, code: "a" }]]);
      await refusal(RestrictedDeleteError, trash(ds).hardDelete(Depot, [1, 2]));
      expect((await trash(ds).hardDelete(Depot, 1)).counts).to.eql({ Depot: 1 });
      await seed(ds, [Depot, [{ id: 1, code: "a" }]]);
      await ds.manager.delete(Lease, 1);
      expect((await trash(ds).hardDelete(Depot, [1, 2])).counts).to.eql({ Depot: 3, Item: 1 });
    });

    it("purges them with their children, in batches of any size", async () => {
      await ds.manager.delete(Depot, [1, 2]);
      expect(await trash(ds).purge(Depot, { batchSize: 1 })).to.eql({
        counts: { Depot: 3, Item: 1 },
        skipped: [],
      });
    });

    if (!db.isSqlite) {
      it("leaves no live child when two connections each delete one of them", async () => {
        for (let round = 0; round < 3; round++) {
          await Promise.all([1, 2].map((id) => ds.manager.delete(Depot, id)));
          expect(await markedIds(ds, "item")).to.eql([1]);
          await ds.manager.restore(Depot, [1, 2]);
        }
      });
    }
  });
});

describeEachDatabase("keys that run in a circle through their columns", (db) => {
  it("starts, and cascades", async () => {
    @Entity("page")
    class Page extends Soft {
      @Column("integer", { nullable: true }) currentId!: number | null;
      @ManyToOne(() => Revision)
      @JoinColumn([
        { name: "currentId", referencedColumnName: "id" },
        { name: "id", referencedColumnName: "pageId" },
      ])
      current!: unknown;
    }
    @Entity("revision")
    class Revision extends Soft {
      @PrimaryColumn("integer") pageId!: number;
      @ManyToOne(() => Page, { onDelete: "CASCADE" }) @JoinColumn({ name: "pageId" }) page!: Page;
    }
    const ds = await db.open({ entities: [Page, Revision] });
    await raw(ds, `INSERT INTO "page" ("id") VALUES (1)`);
    await raw(ds, `INSERT INTO "revision" ("pageId", "id") VALUES (1, 7)`);
    await raw(ds, `UPDATE "page" SET "currentId" = 7`);
    await expectRoundTrip(ds, Page, 1, { Page: 1, Revision: 1 });
    expect((await trash(ds).hardDelete(Page, 1)).counts).to.eql({ Page: 1, Revision: 1 });
  });
});
