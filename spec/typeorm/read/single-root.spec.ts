import { expect } from "chai";
import { Column, Entity, In, ManyToOne, OneToMany, PrimaryColumn } from "typeorm";
import type { DataSource, FindOneOptions } from "typeorm";
import { SoftDelete } from "../../../lib";
import { describeEachDatabase, statementsOf } from "../../support/databases";
import { idsOf, seed } from "../../support/rows";

@Entity("album")
@SoftDelete()
class Album {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar") name!: string;
  @OneToMany(() => Song, (song) => song.album) songs!: Song[];
}

@Entity("song")
@SoftDelete()
class Song {
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Album, (album) => album.songs) album!: Album;
}

describeEachDatabase("a page of rows with their relations", (db) => {
  let ds: DataSource;
  const relations = { songs: true };

  before(async () => {
    ds = await db.open({ entities: [Album, Song] });
    await seed(
      ds,
      [Album, [1, 2, 3].map((id) => ({ id, name: "same" }))],
      [Song, [11, 12, 13, 21, 22].map((id) => ({ id, album: { id: Math.floor(id / 10) } }))],
    );
    await ds.manager.delete(Song, 13);
    await ds.manager.delete(Album, 3);
  });

  const load = async (options: FindOneOptions<Album>) => {
    let album!: Album | null;
    const sent = await statementsOf(ds, async () => {
      album = await ds.manager.findOne(Album, { relations, ...options });
    });
    return [album?.id, album?.songs.map(({ id }) => id), sent.length];
  };

  it("takes one statement where the key names the row", async () => {
    const order = { songs: { id: "DESC" } } as const;
    expect(await load({ where: { id: 1 }, order })).to.eql([1, [12, 11], 1]);
    expect(await load({ where: { id: 1, songs: { id: 11 } } })).to.eql([1, [11], 1]);
    expect(await load({ where: { id: 3 } })).to.eql([undefined, undefined, 1]);
  });

  it("asks for the keys first where several rows may match", async () => {
    const order = { id: "DESC", songs: { id: "ASC" } } as const;
    for (const where of [{ name: "same" }, { id: In([1, 2]) }, [{ id: 1 }, { id: 2 }]])
      expect(await load({ where, order })).to.eql([2, [21, 22], 2]);
  });

  it("keeps its size when a builder widens or replaces the find options' condition", async () => {
    const byKey = () =>
      ds
        .createQueryBuilder(Album, "album")
        .setFindOptions({ where: { id: 1 }, relations, order: { id: "ASC" }, take: 1 });
    expect(idsOf(await byKey().orWhere("album.id = 2").getMany())).to.eql([1]);
    expect(idsOf(await byKey().where("album.id > 0").getMany())).to.eql([1]);
    expect(await byKey().skip(2).getMany()).to.eql([]);
    expect((await byKey().getManyAndCount())[1]).to.equal(1);
  });
});
