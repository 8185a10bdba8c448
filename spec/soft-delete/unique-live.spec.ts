import { expect } from "chai";
import { Column, Entity, Index, JoinColumn, ManyToOne, OneToOne, PrimaryColumn, Unique } from "typeorm";
import type { DataSource } from "typeorm";
import { RestoreConflictError, SoftDelete, UniqueLive } from "../../lib";
import { sharedDatabase } from "../cli/support";
import { describeEachDatabase, raw, rejection } from "../support/databases";
import { expectNoDrift, refusal, storedRows } from "../support/rows";

function account(onClass: ClassDecorator[], email: { unique?: boolean } = {}) {
  @Entity("account")
  class Account {
    @PrimaryColumn("int") id!: number;
    @Column("varchar", { length: 60, ...email }) email!: string;
  }
  for (const decorator of onClass) decorator(Account);
  return Account;
}

const migrationOf = (dataSource: DataSource) => dataSource.driver.createSchemaBuilder().log();

async function run(dataSource: DataSource, queries: { query: string; parameters?: any }[], first?: string) {
  const runner = dataSource.createQueryRunner();
  try {
    if (first) await runner.query(first);
    for (const { query, parameters } of queries) await runner.query(query, parameters);
  } finally {
    await runner.release();
  }
}

describeEachDatabase("@UniqueLive on a table that has a plain unique key", (db) => {
  const forms: Record<string, [() => ClassDecorator[], { unique?: boolean }, string?]> = {
    "unique: true": [() => [], { unique: true }],
    "@Unique": [() => [Unique(["email"])], {}],
    "@Index of the same name": [() => [Index("mail", ["email"], { unique: true })], {}, "mail"],
  };
  for (const [form, [plain, column, name]] of Object.entries(forms)) {
    it(`frees a deleted row's value, with ${form} left in place`, async () => {
      const connection = await sharedDatabase(db);
      const before = await db.open({ ...connection, entities: [account(plain(), column)], keepsake: false });
      await before.manager.insert("account", { id: 1, email: "a" });
      await before.destroy();

      const Account = account([...plain(), SoftDelete(), UniqueLive(["email"], { name })], column);
      const dataSource = await db.open({ ...connection, entities: [Account] });
      await expectNoDrift(dataSource);
      await dataSource.manager.delete(Account, 1);
      await dataSource.manager.insert(Account, { id: 2, email: "a" });
      const clash = await rejection(dataSource.manager.insert(Account, { id: 3, email: "a" }));
      expect(clash.message).to.match(/unique|duplicate/i);
      expect((await storedRows(dataSource, "account")).map(({ id }) => id)).to.eql([1, 2]);
    });
  }

  it("takes over the key of a one-to-one, and keeps its foreign key", async () => {
    const entities = (...onCard: ClassDecorator[]) => {
      @Entity("person")
      class Person {
        @PrimaryColumn("int") id!: number;
      }
      @Entity("card")
      class Card {
        @PrimaryColumn("int") id!: number;
        @OneToOne(() => Person) @JoinColumn() person!: Person;
      }
      for (const decorator of onCard) decorator(Card);
      return [Person, Card];
    };
    const connection = await sharedDatabase(db);
    await (await db.open({ ...connection, entities: entities(), keepsake: false })).destroy();
    const dataSource = await db.open({
      ...connection,
      entities: entities(SoftDelete(), UniqueLive(["person"])),
    });
    await expectNoDrift(dataSource);
    await dataSource.manager.insert("person", { id: 1 });
    await dataSource.manager.insert("card", { id: 1, person: { id: 1 } });
    await dataSource.manager.delete("card", 1);
    await dataSource.manager.insert("card", { id: 2, person: { id: 1 } });
    const dangling = await rejection(raw(dataSource, `INSERT INTO "card" ("id", "personId") VALUES (3, 9)`));
    expect(dangling.message).to.match(/foreign key/i);
  });

  it("leaves the plain key that a foreign key points to", async () => {
    const Account = account([SoftDelete(), UniqueLive(["email"])], { unique: true });
    @Entity("letter")
    class Letter {
      @PrimaryColumn("int") id!: number;
      @ManyToOne(() => Account) @JoinColumn({ referencedColumnName: "email" }) account!: object;
    }
    const { manager } = await db.open({ entities: [Account, Letter] });
    await manager.insert(Account, { id: 1, email: "a" });
    await manager.delete(Account, 1);
    expect((await rejection(manager.insert(Account, { id: 2, email: "a" }))).message).to.match(
      /unique|duplicate/i,
    );
  });
});

describeEachDatabase("a restore that clashes on one of two unique keys", (db) => {
  it("names that key's property, whatever the names and the value contain", async () => {
    @Entity()
    @SoftDelete()
    @UniqueLive(["mail"], { name: "mail" })
    @UniqueLive(["mail2"], { name: "mail2" })
    class Contact {
      @PrimaryColumn("int") id!: number;
      @Column("varchar") mail!: string;
      @Column("varchar") mail2!: string;
    }
    const { manager } = await db.open({ entities: [Contact] });
    await manager.insert(Contact, { id: 1, mail: "for key 'mail2'", mail2: "for key 'mail'" });
    await manager.delete(Contact, 1);
    await manager.insert(Contact, { id: 2, mail: "other", mail2: "for key 'mail'" });
    expect((await refusal(RestoreConflictError, manager.restore(Contact, 1))).property).to.equal("mail2");
    await manager.update(Contact, 2, { mail: "for key 'mail2'", mail2: "other" });
    expect((await refusal(RestoreConflictError, manager.restore(Contact, 1))).property).to.equal("mail");
  });
});

describeEachDatabase(
  "the migration for @UniqueLive",
  (db) => {
    const status = (deleted: string) => [
      account([SoftDelete({ values: { live: "LIVE", deleted } }), UniqueLive(["email"])]),
    ];
    const open = async (entities: unknown[], connection?: Record<string, unknown>) => {
      const { type, url } = connection ?? (await db.emptyDatabase());
      const database = new URL(url as string).pathname.slice(1);
      return db.open({ type, url, database, entities, synchronize: false });
    };

    it("runs up and down on another database than it was generated on", async () => {
      const [dev, prod] = [await open(status("GONE")), await open(status("GONE"))];
      const { upQueries, downQueries } = await migrationOf(dev);
      expect(JSON.stringify([upQueries, downQueries])).not.to.include(dev.driver.database);

      await run(prod, upQueries, "SET sql_safe_updates = 1");
      await expectNoDrift(prod);
      expect(await raw(dev, "SHOW TABLES")).to.eql([]);
      const changed = await open(status("TRASHED"), prod.options as never);
      expect(JSON.stringify((await migrationOf(changed)).upQueries)).to.include("TRASHED");

      await run(prod, downQueries.reverse(), "SET sql_safe_updates = 1");
      expect(await raw(prod, "SELECT * FROM typeorm_metadata")).to.eql([]);
    });

    it("gives every table that it synchronizes a primary key", async () => {
      const dataSource = await open(status("GONE"));
      await dataSource.synchronize();
      const keyed = await raw(
        dataSource,
        `SELECT table_name AS name FROM information_schema.statistics
         WHERE table_schema = DATABASE() AND index_name = 'PRIMARY' ORDER BY 1`,
      );
      expect(keyed).to.eql([{ name: "account" }, { name: "typeorm_metadata" }]);
      expect(await raw(dataSource, "SHOW TABLES")).to.have.length(2);
    });
  },
  ["mysql", "mariadb"],
);
