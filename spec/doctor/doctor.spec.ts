import { existsSync, readFileSync } from "node:fs";
import { expect } from "chai";
import { DateTime } from "luxon";
import { Column, DeleteDateColumn, Entity, Index, ManyToOne, OneToMany, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { InstantColumn, OnSoftDelete, SoftDelete, UniqueLive, ZonedDateTimeColumn } from "../../lib";
import { describeEachDatabase, raw } from "../support/databases";
import { describeEachPrivateServer } from "../support/private-servers";
import { seed, storedRows } from "../support/rows";
import { keepsake, sharedDatabase } from "../cli/support";

@Entity("shop")
class Shop {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar", { unique: true }) name!: string;
  @DeleteDateColumn() deletedAt!: Date | null;
  @OneToMany(() => Shelf, (shelf) => shelf.shop, { cascade: true }) shelves!: Shelf[];
}

@Entity("shelf")
class Shelf {
  @PrimaryColumn("integer") id!: number;
  @DeleteDateColumn() deletedAt!: Date | null;
  @ManyToOne(() => Shop, (shop) => shop.shelves, { onDelete: "CASCADE" }) shop!: Shop;
}

@Entity("club")
@SoftDelete()
@UniqueLive(["name"])
class Club {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar") name!: string;
  @ZonedDateTimeColumn({ storage: "COLUMN", nullable: true }) opens!: DateTime | null;
  @ZonedDateTimeColumn({ storage: "NORMALIZE", zone: "Asia/Tokyo", nullable: true }) closes!: DateTime | null;
}

@Entity("player")
@SoftDelete()
class Player {
  @PrimaryColumn("integer") id!: number;
  @Index() @ManyToOne(() => Club, { onDelete: "CASCADE" }) club!: Club;
}

@Entity("game")
@SoftDelete({ strategy: "DELETED" })
class Game {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar", { unique: true }) code!: string;
  @InstantColumn({ type: "timestamp", nullable: true }) seen!: DateTime | null;
  @ZonedDateTimeColumn({ storage: "NORMALIZE", zone: "America/New_York", nullable: true })
  starts!: DateTime | null;
  @ManyToOne(() => Club, { createForeignKeyConstraints: false }) @OnSoftDelete("CASCADE") club!: Club;
}

const listed = ({ json }: any): string[] =>
  json.findings.map(({ check, entity, property, rows }: any) =>
    [check, entity, property, rows].filter(Boolean).join(" "),
  );

describeEachDatabase("keepsake doctor", (db) => {
  /** Creates the tables and rows, and gives the options for a second DataSource on them. */
  async function prepared(options: Record<string, unknown>, fill: (ds: DataSource) => Promise<unknown>) {
    const all = { ...(await sharedDatabase(db)), ...options };
    const ds = await db.open(all);
    await fill(ds);
    await ds.destroy();
    return all;
  }

  const clubs = (ds: DataSource) =>
    seed(
      ds,
      [
        Club,
        [1, 2, 3].map((id) => ({
          id,
          name: `${id}`,
          opens: DateTime.fromISO("2024-11-03T06:30Z", { zone: "America/New_York" }),
        })),
      ],
      [Player, [1, 2].map((id) => ({ id, club: { id } }))],
    );

  it("finds nothing in a sound database", async () => {
    const options = await prepared(
      { entities: [Club, Player], keepsake: { timeZone: "+09:00" } },
      async (ds) => {
        await clubs(ds);
        await ds.manager.delete(Club, 1);
      },
    );
    const { code, stdout, stderr } = await keepsake(await db.create(options), "doctor");
    expect({ code, stderr }).to.deep.equal({ code: 0, stderr: "" });
    expect(stdout).to.match(/process +driver +session +server\n/);
    expect(stdout).to.include(`is stored as ${DateTime.utc().year}-01-15 ${db.isSqlite ? 12 : 21}:00:00`);
    expect(stdout).to.match(/the same instant\.\n\nNo findings\.\n$/);
  });

  it("reports each fault of a database that uses the pack, with its fix", async () => {
    const options = await prepared({ entities: [Club, Player, Game] }, async (ds) => {
      await clubs(ds);
      await raw(ds, `UPDATE "club" SET "deletedAt" = '2020-01-01 00:00:00.000' WHERE "id" = 1`);
      await raw(ds, `UPDATE "club" SET "opens_tz" = -14400 WHERE "id" = 2`);
      await raw(ds, `UPDATE "club" SET "opens_zone" = 'Mars/Olympus' WHERE "id" = 3`);
    });
    const result = await keepsake(await db.create(options), "doctor --json");
    expect(listed(result)).to.deep.equal([
      ...(db.isMysqlFamily ? ["timestamp-2038 Game seen"] : []),
      "normalize-clock-change Game starts",
      "offset-drift Club opens 2",
      "blocked-unique Game code",
      "unindexed-key Game club",
      "live-under-deleted Player club 1",
    ]);
    expect(result.code).to.equal(1);
    expect(result.json.findings.at(-3).fix).to.include('@UniqueLive(["code"])');

    const checks = result.json.findings.map(({ check }: any) => check).join(" ");
    expect((await keepsake(await db.create(options), `doctor --ignore ${checks}`)).code).to.equal(0);
  });

  it("works without the pack, and changes nothing whatever the options say", async () => {
    const options = await prepared({ entities: [Shop, Shelf], keepsake: false }, async (ds) => {
      await seed(ds, [Shop, [{ id: 1, name: "a" }]], [Shelf, [{ id: 1, shop: { id: 1 } }]]);
      await ds.manager.softDelete(Shop, 1);
    });
    class Wipe1700000000000 {
      up = (runner: any) => runner.query("DELETE FROM shelf");
    }
    const file = (options.location ?? options.database) as string | undefined;
    const bytes = file && readFileSync(file);
    const armed = {
      dropSchema: true,
      migrationsRun: true,
      migrations: [Wipe1700000000000],
      cache: true,
      enableWAL: true,
    };
    const result = await keepsake(
      await db.create({ ...options, ...armed }),
      "doctor --json --ignore zone-mismatch",
    );
    expect(listed(result)).to.deep.equal([
      "blocked-unique Shop name",
      "physical-cascade Shelf shop",
      ...(db.isMysqlFamily ? [] : ["unindexed-key Shelf shop"]),
      "live-under-deleted Shelf shop 1",
    ]);
    expect(result.json.zones.pinned).to.equal(false);

    if (file) expect(readFileSync(file).equals(bytes as Buffer)).to.equal(true);
    const after = await db.open({ ...options, synchronize: false });
    expect(await storedRows(after, "shelf")).to.have.length(1);
    const runner = after.createQueryRunner();
    expect([await runner.hasTable("migrations"), await runner.hasTable("query-result-cache")]).to.deep.equal([
      false,
      false,
    ]);
    await runner.release();
  });

  it("reports a migration that has not run, instead of failing on it", async () => {
    const options = await prepared({ entities: [] }, (ds) =>
      raw(ds, `CREATE TABLE "club" ("id" integer PRIMARY KEY)`),
    );
    const result = await keepsake(await db.create({ ...options, entities: [Club, Player] }), "doctor --json");
    expect(listed(result)).to.deep.equal(["schema Club", "schema Player"]);
    expect(result.json.findings[0].cause).to.include("deletedAt");
  });

  if (db.name === "sqlite") {
    it("does not create a database file", async () => {
      const options = await sharedDatabase(db);
      expect((await keepsake(await db.create(options), "doctor")).code).to.equal(2);
      expect(existsSync(options.database as string)).to.equal(false);
    });
  }

  if (!db.isSqlite) {
    it("shows what a driver and a session in different zones do to a time", async () => {
      const zone = db.isMysqlFamily
        ? { timezone: "+12:45" }
        : { extra: { options: "-c TimeZone=Pacific/Marquesas" } };
      const result = await keepsake(await db.create({ ...zone, keepsake: false }), "doctor --json");
      const { zones, sample } = result.json;
      const noon = DateTime.fromISO(sample.written, { zone: db.isMysqlFamily ? "UTC+12:45" : "system" });
      expect(listed(result)).to.deep.equal(["zone-mismatch"]);
      expect(sample.stored).to.equal(noon.toFormat("yyyy-MM-dd HH:mm:ss"));
      const understood = DateTime.fromSQL(sample.stored, { zone: zones.session.replace(/^[+-]/, "UTC$&") });
      expect(DateTime.fromISO(sample.understood).toMillis()).to.equal(understood.toMillis());
      expect(sample.shiftSeconds).to.equal(understood.diff(noon).as("seconds"));
    });
  }
});

describeEachPrivateServer(
  "keepsake doctor on a server without zone tables",
  (db) => {
    it("says why the pack cannot start, and still shows the zones", async () => {
      const server = await db.startServer({ zone: "+00:00", zoneTables: false });
      const options = {
        ...(await server.emptyDatabase()),
        timezone: undefined,
        keepsake: { timeZone: "Asia/Tokyo" },
      };
      const result = await keepsake(await db.create(options), "doctor --json --ignore zone-mismatch");
      expect(listed(result)).to.deep.equal(["start-up", "zone-tables"]);
      expect(result.json.zones).to.include({ session: "+00:00", server: "+00:00" });
    });
  },
  ["mysql", "mariadb"],
);
