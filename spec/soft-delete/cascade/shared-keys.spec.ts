import { expect } from "chai";
import {
  ChildEntity,
  Column,
  Entity,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  TableInheritance,
} from "typeorm";
import type { DataSource } from "typeorm";
import {
  JoinTableRestriction,
  OnSoftDelete,
  OrphanRemoval,
  ParentDeletedError,
  RestrictedDeleteError,
  Restriction,
  SoftDelete,
  trash,
} from "../../../lib";
import { describeEachDatabase, raw, warningsOf } from "../../support/databases";
import { emptyTables, idsOf, markedIds, refusal, seed, storedRows } from "../../support/rows";
import { expectRoundTrip, Plain, Soft } from "./support";

const LOOSE = { createForeignKeyConstraints: false } as const;
const OWNER = JoinColumn({ name: "ownerId" });
const KINDS = TableInheritance({ column: { type: "varchar", name: "kind" } });

@Entity("post")
class Post extends Soft {
  @OneToMany(() => Note, (note) => note.post, { cascade: true })
  @Restriction({ where: { kind: "post", approved: true } })
  notes!: Note[];
  @OneToMany(() => Vote, (vote) => vote.post)
  @Restriction({ sql: (vote) => `${vote}.kind = 'post' AND ${vote}.id < 0` })
  @OnSoftDelete("DELETE")
  votes!: Vote[];
}

/** Its key has another name in the database. */
@Entity("video")
@SoftDelete()
class Video {
  @PrimaryColumn("integer", { name: "number" }) id!: number;
  @OneToMany(() => Note, (note) => note.video, { cascade: true })
  @Restriction({ where: { kind: "video" } })
  notes!: Note[];
  @OneToMany(() => Vote, (vote) => vote.video)
  @Restriction({ sql: (vote) => `${vote}.kind = 'video'` })
  @OnSoftDelete("RESTRICT")
  votes!: Vote[];
}

@Entity("note")
class Note extends Soft {
  @Column("varchar") kind!: string;
  @Column("boolean", { default: false }) approved!: boolean;
  @Column("integer") ownerId!: number;
  @ManyToOne(() => Post, (post) => post.notes, LOOSE) @OWNER post!: Post;
  @ManyToOne(() => Video, (video) => video.notes, LOOSE) @OWNER video!: Video;
}

@Entity("vote")
class Vote extends Plain {
  @Column("varchar") kind!: string;
  @Column("integer") ownerId!: number;
  @ManyToOne(() => Post, (post) => post.votes, LOOSE) @OWNER post!: Post;
  @ManyToOne(() => Video, (video) => video.votes, LOOSE) @OWNER video!: Video;
}

@Entity("flag")
@KINDS
class Flag extends Soft {
  @Column("integer") ownerId!: number;
}
@ChildEntity("post")
class PostFlag extends Flag {
  @ManyToOne(() => Post, LOOSE) @OWNER @OnSoftDelete("CASCADE") post!: Post;
}
@ChildEntity("video")
class VideoFlag extends Flag {
  @ManyToOne(() => Video, LOOSE) @OWNER @OnSoftDelete("CASCADE") video!: Video;
}

/** Its subclasses give one property two targets. */
@Entity("pin")
@KINDS
class Pin extends Soft {
  @Column("integer") ownerId!: number;
}
@ChildEntity("post")
class PostPin extends Pin {
  @ManyToOne(() => Post, LOOSE) @OWNER @OnSoftDelete("CASCADE") owner!: Post;
}
@ChildEntity("video")
class VideoPin extends Pin {
  @ManyToOne(() => Video, LOOSE) @OWNER @OnSoftDelete("CASCADE") owner!: Video;
}

describeEachDatabase("columns that point to several tables", (db) => {
  let ds: DataSource;
  const entities = [Post, Video, Note, Vote, Flag, PostFlag, VideoFlag, Pin, PostPin, VideoPin];
  const CHILDREN = ["note", "flag", "pin"];
  const ALL = { Note: 1, Flag: 1, Pin: 1 };
  const left = () => Promise.all(CHILDREN.map(async (table) => idsOf(await storedRows(ds, table))));

  before(async () => (ds = await db.open({ entities })));
  beforeEach(async () => {
    await emptyTables(ds);
    await seed(ds, [Post, [{ id: 1 }]], [Video, [{ id: 1 }]]);
    for (const table of CHILDREN)
      await raw(
        ds,
        `INSERT INTO "${table}" ("id", "kind", "ownerId") VALUES (1, 'post', 1), (2, 'video', 1)`,
      );
  });

  it("deletes, previews and restores the rows of one kind, whatever else the restriction says", async () => {
    await expectRoundTrip(ds, Post, 1, { Post: 1, ...ALL });
    await expectRoundTrip(ds, Video, 1, { Video: 1, ...ALL });
    await ds.manager.delete(Post, 1);
    for (const table of CHILDREN) expect(await markedIds(ds, table), table).to.eql([1]);
  });

  it("restores one kind while the other's parent is deleted, also from one call that took both", async () => {
    await ds.manager.remove([
      await ds.manager.findOneByOrFail(Post, { id: 1 }),
      ds.manager.create(Video, { id: 1 }),
    ]);
    expect((await trash(ds).restore(Video, 1)).counts).to.eql({ Video: 1, ...ALL });
    for (const table of CHILDREN) expect(await markedIds(ds, table), table).to.eql([1]);
  });

  it("checks a new or moved row against the parent of its own kind", async () => {
    await ds.manager.delete(Post, 1);
    await ds.manager.insert(Note, { id: 3, kind: "video", ownerId: 1 });
    await ds.manager.insert(VideoFlag, { id: 3, ownerId: 1 });
    await refusal(ParentDeletedError, ds.manager.insert(Note, { id: 4, kind: "post", ownerId: 1 }));
    await refusal(ParentDeletedError, ds.manager.insert(PostFlag, { id: 4, ownerId: 1 }));
    await refusal(ParentDeletedError, ds.manager.update(Note, 3, { kind: "post" }));
  });

  it("removes and restricts by kind", async () => {
    await raw(ds, `INSERT INTO "vote" ("id", "kind", "ownerId") VALUES (1, 'post', 1), (2, 'video', 1)`);
    const blockers = [{ entity: "Vote", property: "video", count: 1 }];
    expect((await trash(ds).preview(Video, 1)).blockers).to.eql(blockers);
    expect((await refusal(RestrictedDeleteError, ds.manager.delete(Video, 1))).blockers).to.eql(blockers);
    await ds.manager.delete(Post, 1);
    expect(idsOf(await storedRows(ds, "vote"))).to.eql([2]);
  });

  it("leaves the other kind to hardDelete", async () => {
    expect((await trash(ds).hardDelete(Post, 1)).counts).to.eql({ Post: 1, ...ALL });
    expect(await left()).to.eql([[2], [2], [2]]);
  });

  it("purges a parent without the other kind's rows, live or deleted", async () => {
    await ds.manager.delete(Note, 2);
    await ds.manager.delete(Post, 1);
    expect(await trash(ds).purge(Post)).to.eql({ counts: { Post: 1, ...ALL }, skipped: [] });
    expect(await left()).to.eql([[2], [2], [2]]);
  });

  it("gives back a row of the other kind that the first release took", async () => {
    const { id } = await trash(ds).delete(Post, 1);
    await raw(ds, `UPDATE "note" SET "deletedAt" = '2024-01-01 00:00:00', "deletionId" = ? WHERE "id" = 2`, [
      id,
    ]);
    await trash(ds).restore(Post, 1);
    expect(await markedIds(ds, "note")).to.eql([]);
  });

  it("adds no column for a property that a second subclass points elsewhere, and says what is missing", async () => {
    @Entity("clip")
    class Clip extends Soft {}
    @Entity("song")
    class Song extends Soft {}
    @Entity("like")
    @KINDS
    class Like extends Soft {}
    @ChildEntity()
    class ClipLike extends Like {
      @ManyToOne(() => Clip, LOOSE) @OWNER @OnSoftDelete("CASCADE") owner!: Clip;
    }
    @ChildEntity()
    class SongLike extends Like {
      @ManyToOne(() => Song, LOOSE) @OWNER @OnSoftDelete("CASCADE") owner!: Song;
    }
    const own = await db.open({ entities: [Clip, Song, Like, ClipLike, SongLike], synchronize: false });
    expect(own.getMetadata(Song).findColumnWithPropertyName("deletionId")).to.equal(undefined);
    expect(String(warningsOf(own))).to.match(/SongLike\.owner: .*deletionId: true }\) on Song/);
  });

  it("tells apart the links of a join table that two relations share", async () => {
    @Entity("label")
    class Label extends Plain {}
    const labelled = (kind: string) => {
      @Entity(kind)
      class Labelled extends Soft {
        @ManyToMany(() => Label, LOOSE)
        @JoinTable({ name: "labelling", joinColumn: { name: "ownerId" }, synchronize: false })
        @JoinTableRestriction({ where: { kind } })
        labels!: Label[];
      }
      return Labelled;
    };
    const [Book, Film] = [labelled("book"), labelled("film")];
    const own = await db.open({ entities: [Label, Book, Film] });
    await raw(own, `CREATE TABLE "labelling" ("kind" varchar(9), "ownerId" integer, "labelId" integer)`);
    await raw(own, `INSERT INTO "labelling" VALUES ('book', 1, 1), ('film', 1, 1)`);
    await seed(own, [Book, [{ id: 1 }]], [Film, [{ id: 1 }]]);
    await trash(own).hardDelete(Book, 1);
    expect(await raw(own, `SELECT "kind" FROM "labelling"`)).to.eql([{ kind: "film" }]);
  });
});

describeEachDatabase("a relation that only some subclasses cascade", (db) => {
  @Entity("keeper")
  class Keeper extends Soft {
    @OneToMany(() => Dog, (dog) => dog.keeper) @OrphanRemoval() dogs!: Dog[];
    @OneToMany(() => Cat, (cat) => cat.keeper) cats!: Cat[];
    @OneToMany(() => Bill, (bill) => bill.keeper, { cascade: true })
    @Restriction({ where: { paid: false } })
    bills!: Bill[];
  }
  @Entity("pet")
  @KINDS
  class Pet extends Soft {
    @ManyToOne(() => Keeper) keeper!: Keeper;
  }
  @ChildEntity()
  class Dog extends Pet {}
  @ChildEntity()
  class Cat extends Pet {
    @OneToMany(() => Toy, (toy) => toy.pet, { cascade: true }) toys!: Toy[];
  }
  @ChildEntity()
  class Fish extends Pet {
    @ManyToOne(() => Keeper, { onDelete: "CASCADE" }) breeder!: Keeper;
  }
  @Entity("toy")
  class Toy extends Soft {
    @ManyToOne(() => Pet) pet!: Pet;
  }
  @Entity("wallet")
  class Wallet extends Soft {}
  /** The database holds each bill to both tables, so its restriction tells no kind. */
  @Entity("bill")
  class Bill extends Soft {
    @Column("boolean") paid!: boolean;
    @Column("integer") ownerId!: number;
    @ManyToOne(() => Keeper, (keeper) => keeper.bills) @OWNER keeper!: Keeper;
    @ManyToOne(() => Wallet)
    @JoinColumn({ name: "ownerId", foreignKeyConstraintName: "to_wallet" })
    wallet!: Wallet;
  }

  let ds: DataSource;
  const keeper = { id: 1 };
  before(async () => (ds = await db.open({ entities: [Keeper, Pet, Dog, Cat, Fish, Toy, Wallet, Bill] })));
  beforeEach(async () => {
    await emptyTables(ds);
    await seed(ds, [Keeper, [keeper]], [Dog, [{ id: 1, keeper }]], [Cat, [{ id: 2, keeper }]]);
  });

  it("takes the children of the subclass that the parent's side names", async () => {
    await expectRoundTrip(ds, Keeper, 1, { Keeper: 1, Pet: 1 });
    await ds.manager.delete(Keeper, 1);
    expect(await markedIds(ds, "pet")).to.eql([1]);
  });

  it("orphans only that subclass when one update sets both keys to null", async () => {
    expect((await ds.manager.update(Pet, [1, 2], { keeper: null as any })).affected).to.equal(2);
    expect((await storedRows(ds, "pet")).map(({ keeperId }) => keeperId)).to.eql([1, null]);
    expect(await markedIds(ds, "pet")).to.eql([1]);
  });

  it("cascades from the subclass that has the parent's side", async () => {
    await seed(ds, [Toy, [1, 2].map((id) => ({ id, pet: { id } }))]);
    await expectRoundTrip(ds, Pet, [1, 2], { Pet: 2, Toy: 1 });
    await ds.manager.delete(Pet, [1, 2]);
    expect(await markedIds(ds, "toy")).to.eql([2]);
  });

  it("does not let the database's own cascade take a row of another subclass", async () => {
    await seed(ds, [Keeper, [{ id: 2 }]]);
    await raw(ds, `UPDATE "pet" SET "breederId" = 2 WHERE "id" = 2`);
    await refusal(RestrictedDeleteError, trash(ds).hardDelete(Keeper, 2));
    await ds.manager.delete(Keeper, 2);
    expect((await trash(ds).purge(Keeper)).skipped).to.eql([
      { entity: "Keeper", count: 1, reason: "LIVE_ROWS", relation: "Pet.breeder" },
    ]);
    expect(idsOf(await storedRows(ds, "pet"))).to.eql([1, 2]);
  });

  it("is not stopped by a restriction on a key that has a constraint", async () => {
    await seed(ds, [Wallet, [{ id: 1 }]], [Bill, [{ id: 1, paid: true, ownerId: 1 }]]);
    await expectRoundTrip(ds, Keeper, 1, { Keeper: 1, Pet: 1, Bill: 1 });
  });
});
