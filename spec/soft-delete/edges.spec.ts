import { expect } from "chai";
import { DateTime } from "luxon";
import {
  BeforeInsert,
  Column,
  DeleteDateColumn,
  Entity,
  In,
  JoinTable,
  ManyToMany,
  ManyToOne,
  MoreThan,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  VersionColumn,
} from "typeorm";
import type { DataSource } from "typeorm";
import {
  CreationTimestamp,
  InvalidValueError,
  OrphanRemoval,
  ParentDeletedError,
  RowDeletedError,
  SoftDelete,
  trash,
  UniqueLive,
  UpdateTimestamp,
  withDeleted,
  ZonedDateTimeColumn,
} from "../../lib";
import { describeEachDatabase, raw, statementsOf } from "../support/databases";
import { emptyTables, idsOf, markedIds, refusal, storedRows } from "../support/rows";

class Billing {
  @Column("varchar", { nullable: true }) note!: string | null;
  @ManyToOne(() => Club) payer!: unknown;
}

@Entity("club")
@SoftDelete()
@UniqueLive(["name"])
class Club {
  @PrimaryGeneratedColumn() id!: number;
  @Column("varchar") name!: string;
  @ZonedDateTimeColumn({ storage: "COLUMN", nullable: true }) kickoff!: DateTime | null;
  @CreationTimestamp() createdAt!: DateTime;
  @UpdateTimestamp() updatedAt!: DateTime;
  @VersionColumn() version!: number;
  @OneToMany(() => Player, (player) => player.club, { cascade: true }) @OrphanRemoval() players!: Player[];
  @OneToMany(() => Coach, (coach) => coach.club, { cascade: true, lazy: true })
  @OrphanRemoval()
  coaches!: Promise<Coach[]>;
  @OneToMany(() => Legacy, (legacy) => legacy.club, { cascade: true }) legacies!: Legacy[];
  @ManyToMany(() => Club, { lazy: true }) @JoinTable({ name: "rivalry" }) rivals!: Promise<Club[]>;
}

@Entity("player")
@SoftDelete()
class Player {
  @PrimaryGeneratedColumn("uuid") id!: string;
  @Column("varchar", { default: "" }) name!: string;
  @Column("integer", { nullable: true }) clubId!: number | null;
  @ManyToOne(() => Club, (club) => club.players) club!: Club;
  @Column(() => Billing) billing!: Billing;
  transfer?: number;
  @BeforeInsert() join() {
    this.clubId ??= this.transfer as number;
  }
}

@Entity("coach")
@SoftDelete()
class Coach {
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Club, (club) => club.coaches, { lazy: true }) club!: Promise<Club>;
}

/** On TypeORM's own soft delete. */
@Entity("legacy")
class Legacy {
  @PrimaryColumn("integer") id!: number;
  @DeleteDateColumn() deletedAt!: Date | null;
  @ManyToOne(() => Club, (club) => club.legacies) club!: Club;
}

describeEachDatabase("soft delete beside TypeORM's other features", (db) => {
  let ds: DataSource;
  let club: Club;
  const clubs = () => ds.getRepository(Club);
  const kickoff = DateTime.fromISO("2024-11-03T09:00", { zone: "Asia/Seoul" });
  const livePlayers = async () =>
    (await raw(ds, `SELECT "name" FROM "player" WHERE "deletedAt" IS NULL ORDER BY "name"`)).map(
      ({ name }) => name,
    );

  before(async () => {
    ds = await db.open({ entities: [Club, Player, Coach, Legacy] });
  });
  beforeEach(async () => {
    await emptyTables(ds);
    club = await clubs().save(
      clubs().create({ name: "a", kickoff, players: [{ name: "p" }, { name: "q" }] }),
    );
  });

  it("goes on with the object that was saved: generated keys, orphans, and no needless UPDATE", async () => {
    expect(club.players.map((player) => player.clubId)).to.eql([club.id, club.id]);
    expect(
      (await statementsOf(ds, () => clubs().save(club))).filter((sql) => !sql.startsWith("SELECT")),
    ).to.eql([]);
    club.players = [club.players[0]!, ds.manager.create(Player, { name: "r" })];
    await clubs().save(club);
    expect(await livePlayers()).to.eql(["p", "r"]);
  });

  it("deletes by a time, and restores the zone with the row", async () => {
    expect((await clubs().delete({ kickoff: MoreThan(kickoff) })).affected).to.equal(0);
    expect((await clubs().delete({ kickoff: In([kickoff.toUTC()]) })).affected).to.equal(1);
    await clubs()
      .createQueryBuilder()
      .restore()
      .where("kickoff = :kickoff", { kickoff: kickoff.toUTC() })
      .execute();
    expect((await clubs().findOneByOrFail({ id: club.id })).kickoff!.zoneName).to.equal("Asia/Seoul");
  });

  it("drops only what was taken out of a lazy relation", async () => {
    const other = await clubs().save([{ name: "b" }, { name: "c" }]);
    await raw(ds, `INSERT INTO "coach" ("id", "clubId") VALUES (1, ?), (2, ?), (3, ?)`, [
      club.id,
      club.id,
      club.id,
    ]);
    await clubs().createQueryBuilder().relation("rivals").of(club).add(other);
    await Promise.all([ds.manager.delete(Coach, 3), clubs().delete(other[1]!.id)]);

    const loaded = await clubs().findOneByOrFail({ id: club.id });
    loaded.coaches = Promise.resolve((await loaded.coaches).filter(({ id }) => id !== 2));
    (await loaded.rivals).pop();
    await clubs().save(loaded);
    expect(await markedIds(ds, "coach")).to.eql([2, 3]);
    expect((await storedRows(ds, "rivalry", "clubId_2")).map((row) => row.clubId_2)).to.eql([other[1]!.id]);
  });

  it("keeps the key of a hidden to-one in an embedded", async () => {
    const payer = await clubs().save({ name: "payer" });
    const { id } = await ds.manager.save(Player, { billing: { payer } });
    await clubs().delete(payer.id);
    const player = await ds.manager.findOneOrFail(Player, {
      where: { id },
      relations: { billing: { payer: true } } as object,
    });
    expect(player.billing.payer).to.be.null;
    player.billing.note = "edited";
    await ds.manager.save(player);
    expect((await storedRows(ds, "player")).find((row) => row.id === id)).to.include({
      billingNote: "edited",
      billingPayerid: payer.id,
    });
  });

  it("checks the parent that a listener sets", async () => {
    await clubs().delete(club.id);
    const player = () => Object.assign(new Player(), { transfer: club.id });
    await refusal(ParentDeletedError, ds.manager.insert(Player, player()));
    await refusal(ParentDeletedError, ds.manager.save(player()));
  });

  it("preloads, merges and saves in chunks without losing a child", async () => {
    await ds.manager.delete(Player, { name: "q" });
    const preloaded = await clubs().preload({
      id: club.id,
      name: "b",
      players: [{ id: club.players[0]!.id }],
    });
    await clubs().save([preloaded!, clubs().create({ name: "c" })], {
      chunk: 1,
      transaction: false,
      reload: false,
    });
    await ds.manager.restore(Player, { name: "q" });
    expect(await livePlayers()).to.eql(["p", "q"]);
    expect((await storedRows(ds, "player")).map((row) => row.clubId)).to.eql([club.id, club.id]);
  });

  it("upserts on a live key with a generated id", async () => {
    await clubs().delete(club.id);
    const first = await clubs().upsert({ name: "a", kickoff }, ["name"]);
    await clubs().upsert(
      { name: "a", kickoff: null },
      { conflictPaths: ["name"], skipUpdateIfNoValuesChanged: true },
    );
    expect((await clubs().find()).map((row) => [row.id, row.kickoff])).to.eql([
      [first.identifiers[0]!.id, null],
    ]);
  });

  it("saves a deleted entity only inside withDeleted, where it stays deleted", async () => {
    await clubs().remove(club);
    club.name = "renamed";
    await refusal(RowDeletedError, clubs().save(club));
    await withDeleted(() => clubs().save(club));
    expect([(await trash(ds).find(Club))[0]!.name, await livePlayers()]).to.eql(["renamed", []]);
  });

  it("leaves a related entity on TypeORM's own soft delete to it", async () => {
    await clubs().save({ id: club.id, legacies: [{ id: 1 }, { id: 2 }] });
    await ds.manager.softRemove(await ds.manager.findOneByOrFail(Legacy, { id: 2 }));
    const loaded = await clubs().findOneOrFail({ where: { id: club.id }, relations: { legacies: true } });
    await clubs().save(loaded);
    expect(idsOf(loaded.legacies)).to.eql([1]);
    expect(idsOf(await ds.manager.find(Legacy, { withDeleted: true }))).to.eql([1, 2]);
    expect((await storedRows(ds, "legacy")).map((row) => row.clubId)).to.eql([club.id, club.id]);
    await ds.manager.recover(Legacy, { id: 2 });
    await ds.manager.delete(Legacy, 1);
    expect(idsOf(await ds.manager.find(Legacy))).to.eql([2]);
  });

  it("deletes an entity that is given as the criteria of its relation, or by table name", async () => {
    expect((await ds.manager.delete(Player, { club })).affected).to.equal(2);
    await ds.createQueryBuilder().delete().from("club").where("name = :name", { name: "a" }).execute();
    expect(await markedIds(ds, "club")).to.eql([club.id]);
  });

  it("selects the deletion id on request", async () => {
    const { id } = await trash(ds).delete(Club, club.id);
    const [found] = await trash(ds).find(Club, {
      select: { id: true, deletionId: true } as object,
      where: { deletionId: id } as object,
    });
    expect(found).to.include({ id: club.id, deletionId: id });
  });

  if (db.name === "postgres") {
    it("gives RETURNING rows, and refuses a write inside a CTE", async () => {
      const deleting = clubs().createQueryBuilder().delete().where({ name: "a" }).returning(["id", "name"]);
      await refusal(
        InvalidValueError,
        ds
          .createQueryBuilder()
          .addCommonTableExpression(deleting, "gone")
          .select("*")
          .from("gone", "gone")
          .getRawMany(),
      );
      expect((await deleting.execute()).raw).to.eql([{ id: club.id, name: "a" }]);
      expect(await livePlayers()).to.eql([]);
    });
  }

  if (db.isMysqlFamily) {
    it("keeps ORDER BY and LIMIT", async () => {
      await ds.createQueryBuilder().softDelete().from(Player).orderBy("name", "DESC").limit(1).execute();
      expect(await livePlayers()).to.eql(["p"]);
    });
  }
});
