import { expect } from "chai";
import {
  Column,
  Entity,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToOne,
  PrimaryColumn,
} from "typeorm";
import type { DataSource } from "typeorm";
import { Filter, OrphanRemoval, SoftDelete, trash } from "../../lib";
import { describeEachDatabase, raw } from "../support/databases";
import { emptyTables, seed, storedRows } from "../support/rows";
import { as, lifted } from "./shop";

/** Without `references`, so that a key may point anywhere. Rows of tenant 0 are shared. */
@Filter("tenant", {
  where: ({ id }) => [{ tenantId: id }, { tenantId: 0 }],
  writable: ({ id }) => ({ tenantId: id }),
  required: true,
})
abstract class Row {
  @PrimaryColumn("integer") id!: number;
  @Column("integer") tenantId!: number;
}

@Entity("photo")
@SoftDelete()
class Photo extends Row {}

@Entity("draft")
class Draft extends Row {}

abstract class Owner extends Row {
  @OneToOne(() => Photo) @JoinColumn() @OrphanRemoval() photo!: Photo | null;
  @ManyToOne(() => Draft) @OrphanRemoval() draft!: Draft | null;
}

@Entity("profile")
@SoftDelete()
class Profile extends Owner {
  @ManyToMany(() => Photo) @JoinTable({ name: "album" }) @OrphanRemoval() album!: Photo[];
}

@Entity("visit")
class Visit extends Owner {}

describeEachDatabase("an owned target that the tenant may not write", (db) => {
  let ds: DataSource;
  before(async () => (ds = await db.open({ entities: [Photo, Draft, Profile, Visit] })));
  const targets = () => Promise.all([storedRows(ds, "photo"), storedRows(ds, "draft")]);

  const none = { photo: null, draft: null };
  const ways: Record<string, (owner: any) => Promise<unknown>> = {
    "an update": (owner) => ds.manager.update(owner, 1, none),
    "a save": (owner) => ds.manager.save(owner, { id: 1, ...none, album: [] }),
    "a relation builder": async (owner) => {
      for (const name of ["photo", "draft"])
        await ds.createQueryBuilder().relation(owner, name).of(1).set(null);
    },
    "a delete": (owner) => ds.manager.delete(owner, 1),
    "a remove": (owner) => ds.manager.remove(ds.manager.create(owner, { id: 1 })),
    "a hard delete": (owner) =>
      owner === Profile ? trash(ds).hardDelete(owner, 1) : ds.manager.delete(owner, 1),
  };
  for (const [way, letGo] of Object.entries(ways)) {
    it(`outlives ${way} that lets go of it, be it shared or another tenant's`, async () => {
      for (const [owner, id] of [
        [Profile, 0],
        [Profile, 2],
        [Visit, 0],
        [Visit, 2],
      ] as const) {
        await emptyTables(ds);
        await lifted(() => seed(ds, [Photo, [{ id: 5, tenantId: id }]], [Draft, [{ id: 5, tenantId: id }]]));
        const before = await targets();
        await as(1, async () => {
          await ds.manager.insert(owner, { id: 1, photo: { id: 5 }, draft: { id: 5 } });
          if (owner === Profile && id === 0) await raw(ds, `INSERT INTO "album" VALUES (1, 5)`);
          await letGo(owner);
        });
        expect(await targets(), `${owner.name}, tenant ${id}`).to.eql(before);
      }
    });
  }
});
