import { expect } from "chai";
import { Column, Entity, JoinTable, ManyToMany, ManyToOne } from "typeorm";
import type { DataSource, QueryRunner } from "typeorm";
import { createArchiveTables, MappingError, OnSoftDelete, trash } from "../../../lib";
import { newDatabaseName } from "../../support/admin";
import { describeEachDatabase, raw } from "../../support/databases";
import { emptyTables, idsOf, markedIds, range, refusal, seed, storedRows } from "../../support/rows";
import { countOf, Plain, Soft } from "./support";

const CASCADE = { onDelete: "CASCADE" } as const;

@Entity("tag")
class Tag extends Plain {}

@Entity("board")
class Board extends Soft {
  @Column("integer", { default: 0 }) cards!: number;
  @ManyToMany(() => Tag) @JoinTable({ name: "board_tag" }) tags!: Tag[];
}

@Entity("author")
class Author extends Soft {}

@Entity("card")
class Card extends Soft {
  @ManyToOne(() => Board, CASCADE) board!: Board;
  @ManyToOne(() => Author, CASCADE) author!: Author | null;
}

@Entity("draft")
class Draft extends Plain {
  @ManyToOne(() => Board, CASCADE) @OnSoftDelete("DELETE") board!: Board;
}

@Entity("scrap")
class Scrap extends Plain {
  @ManyToOne(() => Draft, CASCADE) draft!: Draft;
}

@Entity("watcher")
class Watcher extends Plain {
  @ManyToOne(() => Board, { onDelete: "SET NULL" }) board!: Board | null;
}

const entities = [Tag, Board, Author, Card, Draft, Scrap, Watcher];

/** Board 1 has cards 1 and 2, a draft and a tag. Board 2 has card 3. Card 1 has an author. */
async function reset(ds: DataSource) {
  await emptyTables(ds);
  await seed(
    ds,
    [Tag, [{ id: 1 }]],
    [Author, [{ id: 1 }]],
    [
      Board,
      [
        { id: 1, cards: 2 },
        { id: 2, cards: 1 },
      ],
    ],
    [Card, range(3).map((id) => ({ id, board: { id: id < 3 ? 1 : 2 }, author: id === 1 ? { id } : null }))],
    [Draft, [{ id: 1, board: { id: 1 } }]],
  );
  await raw(ds, `INSERT INTO "board_tag" ("boardId", "tagId") VALUES (1, 1)`);
}

describeEachDatabase(
  "a cascade under MySQL's triggers and safety settings",
  (db) => {
    /** A connection of its own, so that no setting reaches another test. */
    async function connect(setting?: string) {
      const ds = await db.open({ entities });
      await reset(ds);
      const runner = ds.createQueryRunner();
      db.defer(() => runner.release());
      if (setting) await runner.query(`SET SESSION ${setting} = 1`);
      return { ds, runner, bin: trash(runner.manager) };
    }

    it("keeps a counter right that a trigger on the child keeps on the parent", async () => {
      const { ds, bin } = await connect();
      const live = (row: string) => `(${row}.deletedAt IS NULL)`;
      await ds.query(`CREATE TRIGGER counted AFTER UPDATE ON card FOR EACH ROW
        UPDATE board SET cards = cards + ${live("NEW")} - ${live("OLD")} WHERE id = NEW.boardId`);
      await ds.query(`CREATE TRIGGER touched AFTER DELETE ON draft FOR EACH ROW
        UPDATE board SET cards = cards WHERE id = OLD.boardId`);
      const counters = async () => (await storedRows(ds, "board")).map(({ cards }) => cards);

      const { id, counts } = await bin.delete(Board, 1);
      expect([counts, await counters()]).to.eql([{ Board: 1, Card: 2, Draft: 1 }, [0, 1]]);
      await bin.delete(Author, 1);
      expect([(await bin.undo(id)).counts, await counters()]).to.eql([{ Board: 1, Card: 1 }, [1, 1]]);
      expect([(await bin.restore(Author, 1)).counts, await counters()]).to.eql([
        { Author: 1, Card: 1 },
        [2, 1],
      ]);
      await bin.delete(Board, 1);
      expect((await bin.purge(Board)).counts).to.eql({ Board: 1, Card: 2 });
    });

    it("deletes, restores and purges under sql_safe_updates, and leaves it on", async () => {
      const { ds, runner, bin } = await connect("sql_safe_updates");
      const { id } = await bin.delete(Board, 1);
      await bin.delete(Author, 1);
      expect((await bin.undo(id)).counts).to.eql({ Board: 1, Card: 1 });
      await bin.restore(Author, 1);
      expect(await markedIds(ds, "card")).to.eql([]);
      await bin.delete(Board, [1, 2]);
      expect((await bin.restore(Board, [1, 2])).counts).to.eql({ Board: 2, Card: 3 });
      await bin.delete(Board, 1);
      expect((await bin.purge(Board, { batchSize: 1 })).counts).to.eql({ Board: 1, Card: 2 });
      expect((await bin.hardDelete(Board, 2)).counts).to.eql({ Board: 1, Card: 1 });
      expect(Number((await runner.query("SELECT @@sql_safe_updates AS safe"))[0].safe)).to.equal(1);
    });

    // MariaDB has the setting for the whole server only.
    if (db.name === "mysql") {
      const columnsOf = async (runner: QueryRunner, table: string) =>
        (await runner.query(`SHOW COLUMNS FROM ${table}`)).map(({ Field }: any) => Field);

      it("gives archives a key under sql_require_primary_key, and one that exists only when it has to change", async () => {
        const { ds, runner, bin } = await connect();
        await createArchiveTables(runner, Card);
        const before = await columnsOf(runner, "card_archive");
        await runner.query("SET SESSION sql_require_primary_key = 1");
        await createArchiveTables(runner, Board);
        expect(await columnsOf(runner, "card_archive")).to.eql(before);
        expect(await columnsOf(runner, "board_archive")).to.include("keepsake_archive_id");

        await bin.delete(Board, 1);
        await bin.purge(Board, { archive: true });
        await runner.query("ALTER TABLE card ADD COLUMN color integer");
        await createArchiveTables(runner, Board);
        await bin.delete(Board, 2);
        await bin.purge(Board, { archive: true });
        expect(idsOf(await storedRows(ds, "card_archive"))).to.eql([1, 2, 3]);
      });
    }
  },
  ["mysql", "mariadb"],
);

describeEachDatabase(
  "physical removal under row-level security",
  (db) => {
    let ds: DataSource;
    let runner: QueryRunner;
    const bin = () => trash(runner.manager);
    const role = newDatabaseName();

    before(async () => {
      await db.administer(`CREATE ROLE ${role}`);
      db.defer(() => db.administer(`DROP ROLE ${role}`));
      ds = await db.open({ entities });
      await ds.query(`CREATE TABLE legacy (id integer, board integer REFERENCES board ON DELETE CASCADE)`);
      await ds.query(`GRANT ALL ON ALL TABLES IN SCHEMA public TO ${role}`);
      // The role sees no row from 100 on.
      for (const table of ["card", "scrap", "watcher", "legacy"])
        await ds.query(
          `ALTER TABLE ${table} ENABLE ROW LEVEL SECURITY; CREATE POLICY low ON ${table} USING (id < 100)`,
        );
      runner = ds.createQueryRunner();
      await runner.query(`SET ROLE ${role}`);
      db.defer(() => runner.query("RESET ROLE").finally(() => runner.release()));
    });
    beforeEach(async () => {
      await ds.query("DELETE FROM legacy");
      await reset(ds);
    });

    it("refuses a purge or a hardDelete whose foreign key would take a hidden child", async () => {
      await seed(ds, [Card, [{ id: 100, board: { id: 1 } }]]);
      expect((await refusal(MappingError, bin().hardDelete(Board, 1))).message).to.match(
        /card .* row-level security/,
      );
      await bin().delete(Board, 1);
      await refusal(MappingError, bin().purge(Board));
      expect(idsOf(await storedRows(ds, "card"))).to.eql([1, 2, 3, 100]);
    });

    it("refuses a DELETE relation that would take a hidden row with it", async () => {
      await seed(ds, [Scrap, [1, 100].map((id) => ({ id, draft: { id: 1 } }))]);
      await refusal(MappingError, bin().delete(Board, 1));
      expect([await countOf(ds, "scrap"), await markedIds(ds, "board")]).to.eql([2, []]);
    });

    it("refuses a purge that would change a hidden row's key, which hardDelete may", async () => {
      await seed(ds, [Watcher, [{ id: 100, board: { id: 2 } }]]);
      await bin().delete(Board, 2);
      await refusal(MappingError, bin().purge(Board));
      expect((await bin().hardDelete(Board, 2)).counts).to.eql({ Board: 1, Card: 1 });
    });

    it("removes what it can see, also through the database's own cascade, and no more", async () => {
      await seed(ds, [Card, [{ id: 100, board: { id: 2 } }]], [Scrap, [{ id: 1, draft: { id: 1 } }]]);
      await bin().delete(Board, 1);
      await ds.query("INSERT INTO legacy VALUES (1, 1), (100, 1)");
      await refusal(MappingError, bin().hardDelete(Board, 1));
      await ds.query("DELETE FROM legacy WHERE id = 100");
      expect((await bin().hardDelete(Board, 1)).counts).to.eql({ Board: 1, Card: 2 });
    });
  },
  ["postgres"],
);
