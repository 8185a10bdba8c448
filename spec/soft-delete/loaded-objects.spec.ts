import { expect } from "chai";
import { BaseEntity, Column, Entity, ManyToOne, OneToMany, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { OrphanRemoval, Restriction, SoftDelete } from "../../lib";
import { describeEachDatabase, raw } from "../support/databases";
import { emptyTables, markedIds, seed, storedRows } from "../support/rows";

abstract class Named extends BaseEntity {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar", { default: "" }) name!: string;
}

@Entity("club")
@SoftDelete()
@Restriction({ sql: (club) => `${club}.name <> 'secret'` })
class Club extends Named {
  @OneToMany(() => Player, (player) => player.club, { cascade: true, eager: true })
  @OrphanRemoval()
  players!: Player[];
}

@Entity("player")
@SoftDelete()
class Player extends Named {
  @ManyToOne(() => Club, (club) => club.players) club!: Club | null;
}

/** Uses none of our decorators. */
@Entity("supporter")
class Supporter extends Named {
  @ManyToOne(() => Club) club!: Club | null;
}

/** Its key is also a column. */
@Entity("ticket")
class Ticket extends Named {
  @Column("integer", { nullable: true }) clubId!: number | null;
  @ManyToOne(() => Club) club!: Club | null;
}

describeEachDatabase("a loaded object outside save", (db) => {
  let ds: DataSource;
  const keys = async (table: string) => (await storedRows(ds, table)).map((row) => [row.name, row.clubId]);
  const load = (entity: Function): Promise<any[]> =>
    ds.createQueryBuilder(entity, "row").leftJoinAndSelect("row.club", "club").orderBy("row.id").getMany();

  before(async () => {
    ds = await db.open({ entities: [Club, Player, Supporter, Ticket] });
  });
  beforeEach(async () => {
    await emptyTables(ds);
    const rows = () => [1, 2, null].map((club, index) => ({ id: index + 1, club: club && { id: club } }));
    await seed(ds, [Club, [{ id: 1 }, { id: 2 }]], [Player, rows()], [Supporter, rows()], [Ticket, rows()]);
  });

  const writes: Record<string, (entity: Function, rows: any[]) => Promise<unknown>> = {
    async update(entity, rows) {
      for (const row of rows) await ds.manager.update(entity, row.id, row);
    },
    upsert: (entity, rows) => ds.manager.upsert(entity, rows, ["id"]),
  };

  for (const [name, write] of Object.entries(writes)) {
    it(`${name} keeps the key of a deleted target, and leaves the object as it was`, async () => {
      await ds.manager.delete(Club, 1);
      const rows = (await load(Supporter)).map((row) => Object.assign(row, { name: "new" }));
      await write(Supporter, rows);
      expect(await keys("supporter")).to.eql([1, 2, null].map((key) => ["new", key]));
      expect(rows.map(({ club }) => club && club.id)).to.eql([null, 2, null]);
    });

    it(`${name} does not orphan a row whose owner is only restricted`, async () => {
      await raw(ds, `UPDATE "club" SET "name" = 'secret' WHERE "id" = 1`);
      const [hidden] = await load(Player);
      expect(hidden.club).to.equal(null);
      await write(Player, [Object.assign(hidden, { name: "new" })]);
      expect([(await keys("player"))[0], await markedIds(ds, "player")]).to.eql([["new", 1], []]);
    });

    it(`${name} writes the keys that the caller changed`, async () => {
      await ds.manager.delete(Club, 1);
      const supporters = await load(Supporter);
      [supporters[0].club, supporters[1].club] = [supporters[1].club, null];
      await write(Supporter, supporters);
      const [ticket] = await load(Ticket);
      await write(Ticket, [Object.assign(ticket, { clubId: 2 })]);
      expect(await keys("supporter")).to.eql([2, null, null].map((key) => ["", key]));
      expect((await keys("ticket"))[0]).to.eql(["", 2]);
    });
  }

  it("reload() renews what counts as taken out of a list", async () => {
    const club = await Club.findOneByOrFail({ id: 1 });
    await ds.manager.insert(Player, { id: 4, club: { id: 1 } });
    await ds.manager.delete(Player, 1);
    await club.reload();
    await ds.manager.restore(Player, 1);

    expect(club.players.pop()!.id).to.equal(4);
    await club.save();
    expect(await markedIds(ds, "player")).to.eql([4]);
  });
});
