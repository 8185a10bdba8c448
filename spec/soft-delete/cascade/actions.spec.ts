import { expect } from "chai";
import { Column, Entity, JoinColumn, JoinTable, ManyToMany, ManyToOne, OneToMany, OneToOne } from "typeorm";
import type { DataSource } from "typeorm";
import {
  MappingError,
  OnSoftDelete,
  OrphanRemoval,
  ParentDeletedError,
  RestrictedDeleteError,
  trash,
} from "../../../lib";
import { describeEachDatabase, raw } from "../../support/databases";
import {
  emptyTables,
  expectNoDrift,
  idsOf,
  markedIds,
  range,
  refusal,
  seed,
  storedRows,
} from "../../support/rows";
import { contents, expectRoundTrip, Plain, Soft } from "./support";

@Entity()
class Address extends Soft {}
@Entity()
class Pin extends Soft {
  @ManyToOne(() => Address, { onDelete: "CASCADE" }) address!: Address;
}
@Entity()
class Label extends Soft {}
@Entity()
class Icon extends Plain {}
@Entity()
class Region extends Soft {}
@Entity()
class Store extends Soft {
  @ManyToOne(() => Address) @OrphanRemoval() address!: Address | null;
  @ManyToOne(() => Region, { cascade: true, onDelete: "CASCADE" }) region!: Region | null;
  @ManyToOne(() => Region, { onDelete: "CASCADE" }) depot!: Region | null;
  @ManyToMany(() => Label) @JoinTable() @OrphanRemoval() labels!: Label[];
  @OneToOne(() => Icon) @JoinColumn() @OrphanRemoval() icon!: Icon | null;
  @OneToMany(() => Hour, (hour) => hour.store, { cascade: true }) @OrphanRemoval() hours!: Hour[];
  @OneToMany(() => Lease, (lease) => lease.store, { cascade: true }) leases!: Lease[];
}
@Entity()
class Hour extends Plain {
  @ManyToOne(() => Store, (store) => store.hours, { onDelete: "CASCADE" }) store!: Store;
}
@Entity()
class Lease extends Soft {
  @ManyToOne(() => Store, (store) => store.leases, { onDelete: "RESTRICT" }) store!: Store;
}
@Entity()
class Fine extends Plain {
  @ManyToOne(() => Store) @OnSoftDelete("RESTRICT") store!: Store;
}
@Entity()
class Review extends Soft {
  @ManyToOne(() => Store, { onDelete: "CASCADE" }) @OnSoftDelete("KEEP") store!: Store;
}
@Entity()
class Draft extends Plain {
  @ManyToOne(() => Store) @OnSoftDelete("DELETE") store!: Store;
  @ManyToOne(() => Draft) @OnSoftDelete("DELETE") basis!: Draft;
  @ManyToMany(() => Region) @JoinTable() regions!: Region[];
}
/** An owner with no marker. */
@Entity()
class Parcel extends Plain {
  @ManyToOne(() => Address) @OrphanRemoval() address!: Address;
}

describeEachDatabase("what a relation does on a delete", (db) => {
  let ds: DataSource;
  const store = { id: 1 };
  const ids = async (table: string) => idsOf(await storedRows(ds, table));
  const labelsOf = (id: number) => ds.createQueryBuilder().relation(Store, "labels").of(id);

  before(async () => {
    ds = await db.open({
      entities: [Address, Pin, Label, Icon, Region, Store, Hour, Lease, Fine, Review, Draft, Parcel],
    });
  });
  beforeEach(async () => {
    await emptyTables(ds);
    const two = () => [{ id: 1 }, { id: 2 }];
    await seed(
      ds,
      [Address, two()],
      [Label, two()],
      [Icon, two()],
      [Region, two()],
      [Store, two()],
      [Pin, [{ id: 1, address: { id: 1 } }]],
    );
  });

  it("keeps an owned target while a live row shares it, and marks it with the last", async () => {
    await ds.manager.update(Store, [1, 2], { address: { id: 1 } });
    await expectRoundTrip(ds, Store, [1, 2], { Store: 2, Address: 1, Pin: 1 });
    await ds.manager.delete(Store, 1);
    expect(await markedIds(ds, "address")).to.eql([]);
    await ds.manager.delete(Store, 2);
    expect([await markedIds(ds, "address"), await markedIds(ds, "pin")]).to.eql([[1], [1]]);

    // It comes back with the deletion that took it.
    expect((await trash(ds).restore(Store, 1)).counts).to.eql({ Store: 1 });
    expect((await trash(ds).restore(Store, 2)).counts).to.eql({ Store: 1, Address: 1, Pin: 1 });
  });

  it("keeps an owned target with the owner that has to wait, not with one that was deleted before", async () => {
    await ds.manager.update(Store, [1, 2], { address: { id: 1 } });
    await ds.manager.update(Store, 2, { region: { id: 1 }, depot: { id: 2 } });
    await ds.manager.delete(Store, 1);
    await ds.manager.delete(Region, 1);
    await ds.manager.delete(Region, 2);
    expect((await trash(ds).restore(Region, 1)).counts).to.eql({ Region: 1 });
    expect((await trash(ds).restore(Region, 2)).counts).to.eql({ Region: 1, Store: 1, Address: 1, Pin: 1 });
  });

  it("never deletes the parent through `cascade: true` on a many-to-one", async () => {
    await ds.manager.update(Store, 1, { region: { id: 1 } });
    await ds.manager.remove(
      await ds.manager.findOneOrFail(Store, { where: store, relations: { region: true } }),
    );
    expect([await markedIds(ds, "store"), await markedIds(ds, "region")]).to.eql([[1], []]);
  });

  it("takes the unshared targets of an owned many-to-many, and keeps the links", async () => {
    await labelsOf(1).add([1, 2]);
    await labelsOf(2).add(2);
    await expectRoundTrip(ds, Store, 1, { Store: 1, Label: 1 });
    await expectRoundTrip(ds, Store, [1, 2], { Store: 2, Label: 2 });
  });

  it("marks the target of an owned many-to-many that loses its last link, until it gets another", async () => {
    await labelsOf(1).add([1, 2]);
    await labelsOf(2).add(2);
    const loaded = await ds.manager.findOneOrFail(Store, { where: store, relations: { labels: true } });
    await ds.manager.save(Object.assign(loaded, { labels: [] }));
    expect(await markedIds(ds, "label")).to.eql([1]);
    await labelsOf(2).addAndRemove([1], [2]);
    expect(await markedIds(ds, "label")).to.eql([2]);
  });

  it("leaves children with no marker, and those that say KEEP", async () => {
    await ds.manager.update(Store, 1, { icon: { id: 1 } });
    await seed(ds, [Hour, [{ id: 1, store }]], [Review, [{ id: 1, store }]]);
    await expectRoundTrip(ds, Store, 1, { Store: 1 });
    await ds.manager.remove(
      await ds.manager.findOneOrFail(Store, { where: store, relations: { hours: true, icon: true } }),
    );
    await ds.manager.insert(Review, { id: 2, store });
    expect([await ids("hour"), await ids("icon")]).to.eql([[1], [1, 2]]);
    expect(
      (await ds.manager.find(Review, { relations: { store: true } })).map((review) => review.store),
    ).to.eql([null, null]);
  });

  it("removes an orphan with no marker physically", async () => {
    await ds.manager.update(Store, 1, { icon: { id: 1 } });
    await seed(ds, [Hour, range(3).map((id) => ({ id, store }))]);
    const loaded = await ds.manager.findOneOrFail(Store, {
      where: store,
      relations: { hours: true, icon: true },
    });
    await ds.manager.save(
      Object.assign(loaded, { hours: loaded.hours.filter(({ id }) => id > 1), icon: { id: 2 } }),
    );
    await ds.createQueryBuilder().relation(Store, "hours").of(1).remove(2);
    expect([await ids("hour"), await ids("icon")]).to.eql([[3], [2]]);
  });

  it("marks what an owner with no marker leaves behind", async () => {
    await seed(ds, [Parcel, range(3).map((id) => ({ id, address: { id: Math.min(id, 2) } }))]);
    await ds.manager.delete(Parcel, [1, 2]);
    expect([await markedIds(ds, "address"), await markedIds(ds, "pin")]).to.eql([[1], [1]]);
    await ds.manager.remove(await ds.manager.findOneByOrFail(Parcel, { id: 3 }));
    expect([await ids("parcel"), await markedIds(ds, "address")]).to.eql([[], [1, 2]]);
  });

  it("lets RESTRICT outrank `cascade: true`, and names each relation that blocks", async () => {
    await seed(
      ds,
      [Lease, range(2).map((id) => ({ id, store }))],
      [Fine, [{ id: 1, store }]],
      [Draft, [{ id: 1, store }]],
    );
    const before = await contents(ds);
    const blockers = [
      { entity: "Lease", property: "store", count: 2 },
      { entity: "Fine", property: "store", count: 1 },
    ];
    expect((await trash(ds).preview(Store, 1)).blockers).to.have.deep.members(blockers);
    const error = await refusal(RestrictedDeleteError, ds.manager.delete(Store, 1));
    expect(error.blockers).to.have.deep.members(blockers);
    expect(error.message).to.include("Lease.store").and.include("2 rows");
    expect(await contents(ds)).to.eql(before);

    await ds.manager.delete(Store, 2);
    await refusal(ParentDeletedError, ds.manager.insert(Fine, { id: 2, store: { id: 2 } }));
  });

  it("removes the rows of a DELETE relation with their links, though they point to each other", async () => {
    const drafts = [
      { id: 1, store },
      { id: 2, store, basis: { id: 1 } },
      { id: 3, basis: { id: 2 } },
      { id: 4, store: { id: 2 } },
    ];
    await seed(ds, [Draft, drafts]);
    await ds.manager.update(Draft, 1, { basis: { id: 3 } });
    await ds.createQueryBuilder().relation(Draft, "regions").of([3, 4]).add(1);

    const counts = { Store: 1, Draft: 3 };
    expect((await trash(ds).preview(Store, 1)).counts).to.eql(counts);
    expect((await trash(ds).delete(Store, 1)).counts).to.eql(counts);
    expect(await ids("draft")).to.eql([4]);
    expect(await raw(ds, `SELECT "draftId" FROM "draft_regions_region"`)).to.eql([{ draftId: 4 }]);
    expect((await trash(ds).restore(Store, 1)).counts).to.eql({ Store: 1 });
  });

  it("has no schema drift", () => expectNoDrift(ds));

  it("lists at start-up each relation that could lose rows or cannot be followed", async () => {
    @Entity()
    class Bare extends Plain {
      @OneToMany(() => Wrong, (wrong) => wrong.byOrm, { cascade: ["remove"] }) removed!: unknown[];
      @OneToMany(() => Wrong, (wrong) => wrong.onlyOwned) @OrphanRemoval() owned!: unknown[];
      @ManyToOne(() => Marked) @OnSoftDelete("CASCADE") unmarkable!: unknown;
    }
    @Entity()
    class Marked extends Soft {
      @OneToMany(() => Wrong, (wrong) => wrong.disputed) @OnSoftDelete("KEEP") wrongs!: unknown[];
      @ManyToOne(() => Bare, { onDelete: "CASCADE" }) @OnSoftDelete("DELETE") accepted!: Bare;
    }
    @Entity()
    class Wrong extends Soft {
      @ManyToOne(() => Bare, { onDelete: "CASCADE" }) byDatabase!: Bare;
      @ManyToOne(() => Bare, (bare) => bare.removed) byOrm!: Bare;
      @ManyToOne(() => Bare, (bare) => bare.owned) onlyOwned!: Bare;
      @ManyToOne(() => Marked, (marked) => marked.wrongs) @OnSoftDelete("RESTRICT") disputed!: Marked;
      @ManyToOne(() => Marked, { onDelete: "CASCADE" }) beneathDelete!: Marked;
      @ManyToOne(() => Marked) @OnSoftDelete("NULLIFY" as never) misspelt!: Marked;
      @ManyToMany(() => Marked) @JoinTable() @OnSoftDelete("CASCADE") links!: Marked[];
      @Column("integer") @OnSoftDelete("KEEP") plain!: number;
    }
    const { problems } = await refusal(MappingError, db.open({ entities: [Bare, Marked, Wrong] }));
    expect(problems.map(({ entity, property }) => `${entity}.${property}`)).to.have.members([
      "Bare.unmarkable",
      ...["byDatabase", "byOrm", "disputed", "beneathDelete", "misspelt", "links", "plain"].map(
        (name) => `Wrong.${name}`,
      ),
    ]);
  });
});
