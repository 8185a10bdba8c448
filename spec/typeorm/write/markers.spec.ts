import { expect } from "chai";
import {
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  PrimaryColumn,
  Table,
  UpdateDateColumn,
} from "typeorm";
import type { DataSource, QueryRunner } from "typeorm";
import {
  InvalidValueError,
  KeepsakeError,
  ParentDeletedError,
  RowDeletedError,
  SoftDelete,
  UniqueLive,
  withDeleted,
} from "../../../lib";
import { describeEachDatabase, raw, statementsOf } from "../../support/databases";
import { emptyTables, markedIds, refusal, seed, storedRows } from "../../support/rows";

abstract class Row {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar", { default: "", length: 20 }) name!: string;
}

@Entity("flagged")
@SoftDelete({ strategy: "ACTIVE" })
class Flagged extends Row {
  @Column("boolean") active!: boolean;
}

@Entity("account")
@SoftDelete({ property: "status", values: { deleted: "DELETED", live: "OPEN" } })
class Account extends Row {
  @Column("varchar", { length: 20 }) status!: string;
}

@Entity("legacy")
@SoftDelete({ deletionId: false })
class Legacy extends Row {
  @UpdateDateColumn() updatedAt!: Date;
}

@Entity("team")
@SoftDelete()
@UniqueLive(["code"])
class Team extends Row {
  @Column("varchar", { nullable: true, length: 20 }) code!: string | null;
  @UpdateDateColumn() updatedAt!: Date;
  @ManyToOne(() => Flagged, { onDelete: "CASCADE" }) flagged!: Flagged | null;
  @ManyToOne(() => Account, { onDelete: "CASCADE" }) account!: Account | null;
  @ManyToOne(() => Legacy, { onDelete: "CASCADE" }) legacy!: Legacy | null;
  deletedAt!: Date | null;
}

@Entity("player")
@SoftDelete()
class Player extends Row {
  @ManyToOne(() => Team, { onDelete: "CASCADE" }) team!: Team;
  @ManyToMany(() => Team)
  @JoinTable({
    name: "fan",
    synchronize: false,
    joinColumn: { name: "playerId" },
    inverseJoinColumn: { name: "teamId" },
  })
  likes!: Team[];
}

@Entity("fan")
@SoftDelete()
class Fan {
  @PrimaryColumn("integer") playerId!: number;
  @PrimaryColumn("integer") teamId!: number;
  @ManyToOne(() => Team, { onDelete: "CASCADE" }) team!: Team;
}

const entities = [Flagged, Account, Legacy, Team, Player, Fan];
const deletedAt = new Date("2024-01-01T00:00:00Z");

describeEachDatabase("a write to the marker", (db) => {
  let ds: DataSource;
  let options: Record<string, unknown>;
  before(async () => {
    options = await db.emptyDatabase();
    ds = await db.open({ ...options, entities });
  });
  beforeEach(async () => {
    await emptyTables(ds);
    const first = { id: 1 };
    await seed(
      ds,
      [Flagged, [{ id: 1 }, { id: 2 }]],
      [Account, [{ id: 1 }]],
      [Legacy, [{ id: 1 }]],
      [Team, [{ id: 1, code: "a", flagged: first, account: first }, { id: 2 }, { id: 3 }]],
      [Player, [{ id: 1, team: first }]],
    );
  });
  const marked = async () => [await markedIds(ds, "team"), await markedIds(ds, "player")];

  it("means by a flag what is stored, however it is spelled", async () => {
    for (const active of [1, "1", "true"] as any[]) await ds.manager.update(Flagged, 1, { active });
    expect([await ds.manager.count(Flagged), await marked()]).to.eql([2, [[], []]]);
    await refusal(InvalidValueError, ds.manager.update(Flagged, 1, { active: "maybe" as any }));
    await refusal(InvalidValueError, ds.manager.upsert(Flagged, { id: 1, active: "false" as any }, ["id"]));

    for (const active of ["false", 0, "0"] as any[]) {
      for (const write of [
        () => ds.manager.save(Flagged, { id: 1, active }),
        () => ds.manager.update(Flagged, 1, { active }),
      ]) {
        await write();
        expect([await ds.manager.count(Flagged), await marked()]).to.eql([1, [[1], [1]]]);
        await ds.manager.restore(Flagged, 1);
      }
    }
  });

  it("lets the column's collation say whether a status is the deleted one", async () => {
    const writes = [
      () => ds.manager.update(Account, 1, { status: "deleted" }),
      () => ds.manager.save(Account, { id: 1, status: "Deleted" }),
    ];
    for (const write of writes) {
      await write();
      expect([await ds.manager.count(Account), await marked()]).to.eql(
        db.isMysqlFamily ? [0, [[1], [1]]] : [1, [[], []]],
      );
      await ds.manager.restore(Account, 1);
    }
    const upsert = ds.manager.upsert(Account, { id: 1, status: "deleted" }, ["id"]);
    await (db.isMysqlFamily ? refusal(InvalidValueError, upsert) : upsert);
    expect(await ds.manager.count(Account)).to.equal(1);
    expect(await statementsOf(ds, () => ds.manager.update(Account, 1, { status: "PAID" }))).to.have.length(1);
  });

  it("refuses an update that only clears a time or a flag of a deleted row, and names restore", async () => {
    await ds.manager.delete(Flagged, 1);
    await ds.manager.delete(Account, 1);
    for (const update of [
      () => ds.manager.update(Team, 1, { deletedAt: null }),
      () => ds.manager.update(Team, [1, 2], { deletedAt: () => "NULL" }),
      () => ds.manager.update(Flagged, { active: false }, { active: true }),
    ])
      expect((await refusal(RowDeletedError, update)).message).to.contain("restore");

    expect((await ds.manager.update(Team, 2, { deletedAt: null })).affected).to.equal(1);
    expect((await ds.manager.update(Team, 1, { deletedAt: null, name: "form" })).affected).to.equal(0);
    expect((await ds.manager.update(Account, 1, { status: "OPEN" })).affected).to.equal(0);
    expect(await marked()).to.eql([[1], [1]]);
  });

  it("does not take an empty form field for a time of deletion", async () => {
    for (const empty of ["", false, 0] as any[]) {
      await refusal(InvalidValueError, ds.manager.update(Team, 1, { deletedAt: empty }));
      await refusal(InvalidValueError, ds.manager.save(Team, { id: 1, deletedAt: empty }));
    }
    expect(await marked()).to.eql([[], []]);
  });

  it("marks a row whose primary key the same update changes", async () => {
    await ds.manager.update(Team, 2, { id: 9, deletedAt });
    expect(await markedIds(ds, "team")).to.eql([9]);
  });

  describe("by an upsert inside withDeleted", () => {
    const upsert = (rows: object[]) => withDeleted(() => ds.manager.upsert(Team, rows, ["id"]));

    it("restores the row with its children, and updates it", async () => {
      await ds.manager.delete(Team, [1, 3]);
      await refusal(RowDeletedError, ds.manager.upsert(Team, { id: 1, deletedAt: null }, ["id"]));
      await upsert([1, 2, 4].map((id) => ({ id, name: "new", deletedAt: null })));
      expect(await marked()).to.eql([[3], []]);
      const rows = await storedRows(ds, "team");
      expect(rows.map(({ name, deletionId }) => [name, deletionId !== null])).to.eql([
        ["new", false],
        ["new", false],
        ["", true],
        ["new", false],
      ]);
    });

    it("may move the row from a deleted parent, and give up a value that was taken", async () => {
      await ds.manager.delete(Flagged, 1);
      await ds.manager.update(Team, 2, { code: "a" });
      await refusal(KeepsakeError, upsert([{ id: 1, name: "new", code: "b", deletedAt: null }]));
      expect((await storedRows(ds, "team"))[0]).to.include({ name: "", code: "a" });
      await upsert([{ id: 1, code: "b", flagged: { id: 2 }, deletedAt: null }]);
      expect(await marked()).to.eql([[], []]);
    });
  });

  if (db.name === "postgres") {
    it("returns the rows as they are marked or restored", async () => {
      const update = (values: object, id: number) =>
        ds
          .createQueryBuilder()
          .update(Team)
          .set(values)
          .where({ id })
          .returning(["id", "name", "deletedAt"])
          .execute();
      expect((await update({ deletedAt }, 1)).raw).to.eql([{ id: 1, name: "", deletedAt }]);
      expect((await update({ deletedAt, name: "gone" }, 2)).raw).to.eql([{ id: 2, name: "gone", deletedAt }]);
      expect((await update({ deletedAt }, 2)).raw).to.eql([]);
      expect((await withDeleted(() => update({ deletedAt: null }, 1))).raw).to.eql([
        { id: 1, name: "", deletedAt: null },
      ]);
    });
  }

  it("keeps the comment of a delete", async () => {
    const builder = ds.createQueryBuilder().delete().from(Team).where({ id: 1 }).comment("why");
    expect(builder.getQuery()).to.match(/^\/\* why \*\/ UPDATE/);
    const updates = (await statementsOf(ds, () => builder.execute())).filter((sql) =>
      sql.includes("UPDATE "),
    );
    expect(updates.length).to.be.above(1);
    for (const sql of updates) expect(sql).to.match(/^\/\* why \*\/ /);
  });

  it("links again what a relation builder has unlinked", async () => {
    const likes = ds.createQueryBuilder().relation(Player, "likes").of(1);
    const links = async () =>
      (await storedRows(ds, "fan", "teamId")).map((row) => [row.teamId, row.deletedAt === null]);
    await likes.add([1, 2]);
    await likes.remove([1, 2]);
    await likes.add([2, 3]);
    expect(await links()).to.eql([
      [1, false],
      [2, true],
      [3, true],
    ]);
    await likes.addAndRemove(1, 3);
    await ds.manager.delete(Team, 3);
    await refusal(ParentDeletedError, likes.add(3));
    expect(await links()).to.eql([
      [1, true],
      [2, true],
      [3, false],
    ]);
  });

  if (db.isMysqlFamily) {
    it("changes a parent and changes it back where several nodes take writes", async () => {
      const cluster = await db.open({
        ...options,
        entities,
        synchronize: false,
        keepsake: { multiPrimary: true },
      });
      const parents = () =>
        Promise.all(
          ["team", "legacy"].map((table) =>
            raw(ds, `SELECT *, CONCAT("updatedAt") AS exact FROM "${table}" WHERE id < 3`),
          ),
        );
      await raw(ds, `UPDATE "team" SET "deletionId" = 'stale' WHERE id = 2`);
      const before = await parents();
      const writes: [string, () => Promise<unknown>][] = [
        [
          "team",
          () =>
            cluster.manager.insert(Player, [
              { id: 2, team: { id: 1 } },
              { id: 3, team: { id: 2 } },
            ]),
        ],
        ["team", () => cluster.manager.save(Player, { id: 1, team: { id: 2 } })],
        ["legacy", () => cluster.manager.update(Team, 3, { legacy: { id: 1 } })],
      ];
      for (const [table, write] of writes) {
        const statements = await statementsOf(cluster, write);
        expect(statements.filter((sql) => sql.startsWith(`UPDATE \`${table}\``)).length).to.be.at.least(2);
        expect(statements.at(-1)).to.equal("COMMIT");
      }
      expect(await parents()).to.eql(before);
      await ds.manager.delete(Team, 3);
      await refusal(ParentDeletedError, cluster.manager.insert(Player, { id: 4, team: { id: 3 } }));
    });
  }
});

@Entity("shelf")
@SoftDelete()
class Shelf extends Row {}

@Entity("label")
class Label extends Row {
  @Column("integer", { nullable: true }) shelfId!: number | null;
  @ManyToOne(() => Shelf, { onDelete: "RESTRICT" }) shelf!: Shelf;
}

describeEachDatabase("a migration", (db) => {
  it("writes as on stock until its table has the marker, and softly from then on", async () => {
    const id = { name: "id", type: "integer", isPrimary: true };
    const name = { name: "name", type: "varchar", length: "20" };
    const write = (runner: QueryRunner) => runner.manager.createQueryBuilder();

    class First1700000000000 {
      async up(runner: QueryRunner) {
        await runner.createTable(new Table({ name: "shelf", columns: [id, name] }));
        await runner.createTable(
          new Table({ name: "label", columns: [id, name, { name: "shelfId", type: "integer" }] }),
        );
        const rows = [1, 2, 3, 4].map((key) => ({ id: key, name: "old" }));
        await write(runner).insert().into("shelf", ["id", "name"]).values(rows).execute();
        await write(runner).insert().into("label").values({ id: 1, name: "", shelfId: 1 }).execute();
        await write(runner).update("shelf").set({ name: "new" }).where("id = 1").execute();
        await runner.manager.update("label", 1, { shelfId: 1 });
        await write(runner).delete().from("shelf").where("id = 2").execute();
        await runner.manager.delete("shelf", 3);
      }
      async down() {}
    }
    class Second1700000000001 {
      async up(runner: QueryRunner) {
        const time = db.name === "postgres" ? "timestamptz" : "datetime(3)";
        await runner.query(`ALTER TABLE shelf ADD ${ds.driver.escape("deletedAt")} ${time}`);
        await runner.query(`ALTER TABLE shelf ADD ${ds.driver.escape("deletionId")} varchar(64)`);
      }
      async down() {}
    }
    class Third1700000000002 {
      async up(runner: QueryRunner) {
        await runner.manager.delete("shelf", 4);
      }
      async down() {}
    }

    const ds: DataSource = await db.open({
      entities: [Shelf, Label],
      synchronize: false,
      migrations: [First1700000000000, Second1700000000001, Third1700000000002],
    });
    await ds.runMigrations({ transaction: "each" });
    const rows = await storedRows(ds, "shelf");
    expect(rows.map((row) => [row.id, row.name, row.deletedAt !== null])).to.eql([
      [1, "new", false],
      [4, "old", true],
    ]);
  });
});
