import { expect } from "chai";
import {
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  QueryFailedError,
} from "typeorm";
import type { DataSource } from "typeorm";
import { OrphanRemoval, SoftDelete, UniqueLive } from "../../../lib";
import { describeEachDatabase } from "../../support/databases";
import { emptyTables, markedIds, refusal, storedRows } from "../../support/rows";

@Entity("image")
@SoftDelete()
@UniqueLive(["path"])
class Image {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar") path!: string;
  declare deletedAt: unknown;
}

@Entity("album")
@SoftDelete()
class Album {
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Image, { cascade: true }) @OrphanRemoval() cover!: Image;
  @ManyToMany(() => Image, { cascade: true }) @JoinTable() @OrphanRemoval() images!: Image[];
  @OneToMany(() => Track, (track) => track.album, { cascade: true }) @OrphanRemoval() tracks!: Track[];
}

@Entity("track")
@SoftDelete()
@UniqueLive(["path"])
class Track {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar") path!: string;
  @ManyToOne(() => Album, (album) => album.tracks) album!: Album | null;
}

describeEachDatabase("a save that gives an orphan's unique value to another row", (db) => {
  let ds: DataSource;
  const covers = async () => (await storedRows(ds, "album")).map((row) => row.coverId);

  before(async () => {
    ds = await db.open({ entities: [Image, Album, Track] });
  });
  beforeEach(async () => {
    await emptyTables(ds);
    const tracks = [{ id: 1, path: "a" }];
    await ds.manager.save(Album, {
      id: 1,
      cover: { id: 1, path: "a" },
      images: [{ id: 2, path: "b" }],
      tracks,
    });
  });

  it("replaces an owned to-one and an owned linked row, and brings their objects up to date", async () => {
    const album = await ds.manager.findOneOrFail(Album, {
      where: { id: 1 },
      relations: { cover: true, images: true },
    });
    const former = [album.cover, ...album.images];
    await ds.manager.save(
      Object.assign(album, { cover: { id: 3, path: "a" }, images: [{ id: 4, path: "b" }] }),
    );
    expect([await markedIds(ds, "image"), await covers()]).to.eql([[1, 2], [3]]);
    expect(former.map(({ deletedAt }) => deletedAt)).not.to.include(null);
  });

  it("replaces a row that is detached from its own side", async () => {
    await ds.manager.save(Track, [
      { id: 1, album: null },
      { id: 2, path: "a", album: { id: 1 } },
    ]);
    expect([await markedIds(ds, "track"), (await storedRows(ds, "track")).map((row) => row.albumId)]).to.eql([
      [1],
      [1, 1],
    ]);
  });

  it("spares a row that another owner shares or gets, until all let it go", async () => {
    await ds.manager.save(Album, [
      { id: 1, cover: { id: 3, path: "c" } },
      { id: 2, cover: { id: 1 } },
    ]);
    await ds.manager.save(Album, { id: 3, cover: { id: 1 } });
    expect(await markedIds(ds, "image")).to.eql([]);
    await refusal(QueryFailedError, ds.manager.save(Album, { id: 2, cover: { id: 4, path: "a" } }));
    await ds.manager.save(
      Album,
      [2, 3].map((id) => ({ id, cover: { id: 4, path: "a" } })),
    );
    expect([await markedIds(ds, "image"), await covers()]).to.eql([[1], [3, 4, 4]]);
  });
});
