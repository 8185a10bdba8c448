import { expect } from "chai";
import {
  ChildEntity,
  Column,
  Entity,
  Index,
  ManyToOne,
  OneToMany,
  TableInheritance,
  Tree,
  TreeChildren,
  TreeParent,
} from "typeorm";
import {
  InvalidValueError,
  OnSoftDelete,
  OrphanRemoval,
  ParentDeletedError,
  SoftDelete,
  trash,
} from "../../../lib";
import { describeEachDatabase, raw } from "../../support/databases";
import { expectNoDrift, idsOf, markedIds, range, refusal, seed, storedRows } from "../../support/rows";
import { contents, expectRoundTrip, fill, Plain, Soft } from "./support";

const CASCADE = { onDelete: "CASCADE" } as const;

describeEachDatabase("a cascade's shapes", (db) => {
  @Entity()
  class Link extends Soft {
    @Column("integer", { nullable: true }) @Index() previousId!: number | null;
    @ManyToOne(() => Link, CASCADE) previous!: Link;
  }

  it("marks and restores a chain 3,000 deep", async function () {
    // One round trip for each level, each way.
    this.timeout(300_000);
    const ds = await db.open({ entities: [Link] });
    await fill(ds, "link", 3000, { id: "n", previousId: "NULLIF(n - 1, 0)" });
    const before = await contents(ds);

    const deleted = await trash(ds).delete(Link, 1);
    expect(deleted.counts).to.eql({ Link: 3000 });
    const rows = await storedRows(ds, "link");
    expect(rows.filter((row) => row.deletedAt !== null && row.deletionId === deleted.id)).to.have.length(
      3000,
    );
    expect(await trash(ds).restore(Link, 1)).to.eql(deleted);
    expect(await contents(ds)).to.eql(before);
  });

  it("marks and restores a cycle, and a row that points to itself", async () => {
    const ds = await db.open({ entities: [Link] });
    await fill(ds, "link", 5, { id: "n", previousId: "NULLIF(n - 1, 0)" });
    await ds.manager.update(Link, 1, { previousId: 3 });
    await ds.manager.update(Link, 5, { previousId: 5 });
    await expectRoundTrip(ds, Link, 2, { Link: 4 });
    await expectRoundTrip(ds, Link, 5, { Link: 1 });
  });

  it("goes round a cycle of two tables, and down both sides of a diamond", async () => {
    @Entity()
    class Hen extends Soft {
      @ManyToOne(() => Egg) @OnSoftDelete("CASCADE") egg!: Soft | null;
    }
    @Entity()
    class Egg extends Soft {
      @ManyToOne(() => Hen) @OnSoftDelete("CASCADE") hen!: Hen;
    }
    @Entity()
    class Nest extends Soft {
      @ManyToOne(() => Hen, CASCADE) hen!: Hen;
    }
    @Entity()
    class Chick extends Soft {
      @ManyToOne(() => Egg, CASCADE) egg!: Egg;
      @ManyToOne(() => Nest, CASCADE) nest!: Nest;
    }
    const ds = await db.open({ entities: [Hen, Egg, Nest, Chick] });
    for (const id of [1, 2]) {
      const ofHen = [{ id, hen: { id } }];
      await seed(
        ds,
        [Hen, [{ id, egg: id === 2 ? { id: 1 } : null }]],
        [Egg, ofHen],
        [Nest, ofHen],
        [Chick, [{ id, egg: { id }, nest: { id } }]],
      );
    }
    const all = { Hen: 2, Egg: 2, Nest: 2, Chick: 2 };
    await expectRoundTrip(ds, Hen, 1, all);
    await ds.manager.update(Hen, 1, { egg: { id: 2 } });
    await expectRoundTrip(ds, Egg, 2, all);
  });

  it("brings back all the owners that a target took, whichever way reaches it first", async () => {
    @Entity()
    class Fleet extends Soft {}
    @Entity()
    class Depot extends Soft {
      @ManyToOne(() => Fleet, CASCADE) fleet!: Fleet;
    }
    @Entity()
    class Van extends Soft {
      @ManyToOne(() => Depot, CASCADE) depot!: Depot;
    }
    @Entity()
    class Driver extends Soft {
      @ManyToOne(() => Fleet, CASCADE) fleet!: Fleet;
      @ManyToOne(() => Van, CASCADE) @OrphanRemoval() van!: Van;
    }
    const ds = await db.open({ entities: [Driver, Fleet, Depot, Van] });
    const one = { id: 1 };
    await seed(
      ds,
      [Fleet, [one]],
      [Depot, [{ id: 1, fleet: one }]],
      [Van, [{ id: 1, depot: one }]],
      [
        Driver,
        [
          { id: 1, fleet: one, van: one },
          { id: 2, van: one },
        ],
      ],
    );
    await expectRoundTrip(ds, Fleet, 1, { Fleet: 1, Depot: 1, Van: 1, Driver: 2 });

    // One owner brings back the target alone, and undo still finds the other.
    const { id } = await trash(ds).delete(Van, 1);
    expect((await trash(ds).restore(Driver, 1)).counts).to.eql({ Driver: 1, Van: 1 });
    expect((await trash(ds).undo(id)).counts).to.eql({ Driver: 1 });
  });

  for (const type of ["adjacency-list", "closure-table", "materialized-path", "nested-set"] as const) {
    it(`takes a branch of a ${type} tree, and leaves its structure`, async () => {
      @Entity()
      @Tree(type)
      class Folder extends Soft {
        @TreeParent() parent!: Folder | null;
        @TreeChildren({ cascade: true }) children!: Folder[];
      }
      const ds = await db.open({ entities: [Folder] });
      const add = (id: number, parent?: number) =>
        ds.manager.save(ds.manager.create(Folder, { id, parent: parent ? { id: parent } : null }));
      for (const [id, parent] of [[1], [2, 1], [3, 2], [4, 3], [5, 1]]) await add(id!, parent);

      await expectRoundTrip(ds, Folder, 2, { Folder: 3 });
      await ds.manager.remove(await ds.manager.findOneByOrFail(Folder, { id: 2 }));
      expect(await markedIds(ds, "folder")).to.eql([2, 3, 4]);
      const before = await contents(ds);
      await refusal(ParentDeletedError, add(6, 3));
      expect(await contents(ds)).to.eql(before);

      await add(6, 5);
      await ds.manager.restore(Folder, 2);
      if (type === "adjacency-list") return;
      const branch = await ds.getTreeRepository(Folder).findDescendants(ds.manager.create(Folder, { id: 2 }));
      expect(idsOf(branch)).to.eql([2, 3, 4]);
    });
  }

  it("follows keys from and to the subclasses of one table, and counts them as their root", async () => {
    @Entity()
    class Owner extends Soft {
      @OneToMany(() => Dog, (dog) => dog.owner, { cascade: true }) dogs!: unknown[];
    }
    @Entity()
    @TableInheritance({ column: { type: "varchar", name: "kind" } })
    class Pet extends Soft {}
    @ChildEntity()
    class Dog extends Pet {
      @ManyToOne(() => Owner, (owner) => owner.dogs) owner!: Owner;
    }
    @ChildEntity()
    class Cat extends Pet {
      @OneToMany(() => Toy, (toy) => toy.cat) @OnSoftDelete("CASCADE") toys!: unknown[];
    }
    @Entity()
    class Toy extends Soft {
      @ManyToOne(() => Cat, (cat) => cat.toys) cat!: Cat;
    }
    @Entity()
    class Leash extends Soft {
      @ManyToOne(() => Dog, CASCADE) dog!: Dog;
    }
    const ds = await db.open({ entities: [Owner, Pet, Dog, Cat, Toy, Leash] });
    await seed(
      ds,
      [Owner, [{ id: 1 }]],
      [Dog, [{ id: 1, owner: { id: 1 } }]],
      [Cat, [{ id: 2 }]],
      [Toy, [{ id: 1, cat: { id: 2 } }]],
      [Leash, [{ id: 1, dog: { id: 1 } }]],
    );

    await expectRoundTrip(ds, Owner, 1, { Owner: 1, Pet: 1, Leash: 1 });
    await expectRoundTrip(ds, Cat, [1, 2], { Pet: 1, Toy: 1 });
    await expectRoundTrip(ds, Pet, [1, 2], { Pet: 2, Toy: 1, Leash: 1 });
    await ds.manager.delete(Owner, 1);
    await refusal(ParentDeletedError, ds.manager.save(Dog, { id: 3, owner: { id: 1 } }));
    await expectNoDrift(ds);
  });

  it("marks each table of one cascade in its own way", async () => {
    @Entity()
    @SoftDelete({ strategy: "ACTIVE" })
    class Firm extends Plain {}
    @Entity()
    @SoftDelete({ property: "status", values: { deleted: "GONE", live: "ON" }, previous: true })
    class Account extends Plain {
      @Column("simple-enum", { enum: ["ON", "PAUSED", "GONE"] }) status!: string;
      @ManyToOne(() => Firm, CASCADE) firm!: Firm;
    }
    @Entity()
    @SoftDelete({ strategy: "DELETED", values: { deleted: "Y", live: "N" }, deletedBy: true })
    class Card extends Plain {
      @ManyToOne(() => Account, CASCADE) account!: Account;
    }
    @Entity()
    class Charge extends Soft {
      @ManyToOne(() => Card, CASCADE) card!: Card;
    }
    const ds = await db.open({ entities: [Firm, Account, Card, Charge], keepsake: { actor: () => "ann" } });
    await seed(
      ds,
      [Firm, [{ id: 1 }]],
      [Account, [{ id: 1, status: "PAUSED", firm: { id: 1 } }]],
      [Card, [{ id: 1, account: { id: 1 } }]],
      [Charge, [{ id: 1, card: { id: 1 } }]],
    );

    await expectRoundTrip(ds, Firm, 1, { Firm: 1, Account: 1, Card: 1, Charge: 1 });
    await ds.manager.delete(Firm, 1);
    expect(await raw(ds, `SELECT "status", "deleted", "deletedBy" FROM "account", "card"`)).to.eql([
      { status: "GONE", deleted: "Y", deletedBy: "ann" },
    ]);
  });

  it("cascades through a table with no deletion id, and restores there only what is asked for", async () => {
    @Entity()
    class Site extends Soft {}
    @Entity()
    @SoftDelete({ deletionId: false })
    class Page extends Plain {
      @ManyToOne(() => Site, CASCADE) site!: Site;
      @ManyToOne(() => Page, CASCADE) page!: Page;
    }
    @Entity()
    class Block extends Soft {
      @ManyToOne(() => Page, CASCADE) page!: Page;
    }
    const ds = await db.open({ entities: [Site, Page, Block] });
    const pages = range(3).map((id) => (id === 1 ? { id, site: { id: 1 } } : { id, page: { id: id - 1 } }));
    await seed(ds, [Site, [{ id: 1 }]], [Page, pages], [Block, [{ id: 1, page: { id: 3 } }]]);
    const bin = trash(ds);

    const { id, counts } = await bin.delete(Site, 1);
    expect(counts).to.eql({ Site: 1, Page: 3, Block: 1 });
    expect((await storedRows(ds, "page"))[0]).not.to.have.property("deletionId");
    await refusal(ParentDeletedError, bin.restore(Page, 1));
    expect((await bin.undo(id)).counts).to.eql({ Site: 1 });
    await refusal(ParentDeletedError, bin.restore(Page, [1, 3]));
    expect(await bin.restore(Page, [1, 2, 3])).to.eql({ id: null, counts: { Page: 3 } });
    expect((await bin.restore(Block, 1)).counts).to.eql({ Block: 1 });
    await refusal(InvalidValueError, bin.undo((await bin.delete(Page, 3)).id));
  });
});
