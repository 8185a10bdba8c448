import { expect } from "chai";
import type { DateTime } from "luxon";
import { Column, Entity, PrimaryColumn } from "typeorm";
import { InstantColumn, MappingError, OffsetTimeColumn, ZonedDateTimeColumn } from "../../lib";
import { describeEachDatabase, rejection } from "../support/databases";
import { expectNoDrift } from "../support/rows";
import { at, iso } from "./support";

@Entity()
class Broken {
  @PrimaryColumn("integer") id: number;
  @ZonedDateTimeColumn({ storage: "SOMEHOW" as any }) storage: DateTime;
  @ZonedDateTimeColumn({ storage: "NORMALIZE", zone: "CST" }) zone: DateTime;
  @ZonedDateTimeColumn({ zone: "Asia/Seoul" }) unusedZone: DateTime;
  @ZonedDateTimeColumn({ offsetColumn: "seconds" }) unusedName: DateTime;
  @InstantColumn({ precision: 9 }) precision: DateTime;
  @InstantColumn({ type: "varchar" as any }) type: DateTime;
  @InstantColumn({ default: "2024-01-01 10:00" }) preset: DateTime;
  @InstantColumn({ onUpdate: "CURRENT_TIMESTAMP" }) touched: DateTime;
  @OffsetTimeColumn({ storage: "NORMALIZE", zone: "Europe/Paris" }) time: string;
  @ZonedDateTimeColumn({ storage: "COLUMN" }) taken: DateTime;
  @Column("integer", { name: "taken_tz" }) other: number;
  @ZonedDateTimeColumn({ storage: "NATIVE" }) native: DateTime;
}

@Entity()
class Sound {
  @PrimaryColumn("integer") id: number;
  @ZonedDateTimeColumn({ storage: "COLUMN", unique: true }) at: DateTime;
}

describeEachDatabase("the mapping of time columns", (db) => {
  it("lists every problem at once", async () => {
    const error = await rejection(db.open({ entities: [Broken], keepsake: { timeZone: "+09:00" } }));
    expect(error).to.be.instanceOf(MappingError);
    const expected = [
      "storage",
      "zone",
      "unusedZone",
      "unusedName",
      "precision",
      "type",
      "preset",
      ...(db.isMysqlFamily ? ["touched"] : []),
    ];
    expected.push("time", "taken", ...(db.name === "postgres" ? [] : ["native"]));
    const lines = error.message.split("\n");
    expect(lines.map((line) => line.split(":")[0])).to.deep.equal(expected.map((name) => `Broken.${name}`));
    if (db.name !== "postgres") expect(lines.at(-1)).to.contain('Use storage: "COLUMN"');
  });

  it("refuses an unknown timeZoneStorage", async () => {
    const error = await rejection(
      db.open({ entities: [Sound], keepsake: { timeZoneStorage: "utc" as any } }),
    );
    expect(error.message).to.match(/^timeZoneStorage: "utc" is not a storage/);
  });

  it("fails without withKeepsake, and says why", async () => {
    const error = await rejection(db.open({ entities: [Sound], keepsake: false }));
    expect(error.message).to.contain("call withKeepsake");
  });

  it("maps the same class again after a destroy, with class fields defined or not", async () => {
    const dataSource = await db.open({ entities: [Sound] });
    await dataSource.destroy();
    await dataSource.initialize();
    const value = at("2024-07-01T12:00", "Europe/Paris");
    await dataSource.manager.save(Object.assign(new Sound(), { id: 1, at: value }));
    await dataSource.manager.save(Object.assign(new Sound(), { id: 1, at: undefined }));
    expect(iso((await dataSource.manager.find(Sound))[0]!.at)).to.equal(iso(value));
    const clash = await rejection(dataSource.manager.insert(Sound, { id: 2, at: value.toUTC() }));
    expect(clash.message).to.match(/unique|duplicate/i);
    await expectNoDrift(dataSource);
  });
});

describeEachDatabase(
  "adopting a table of local times",
  (db) => {
    it("shifts nothing, and changes no column", async () => {
      @Entity("orders")
      class Order {
        @PrimaryColumn("integer") id: number;
        @ZonedDateTimeColumn({ name: "placed_at", storage: "NORMALIZE", zone: "Asia/Seoul", precision: 0 })
        placedAt: DateTime;
      }
      @Entity("orders")
      class MovedOrder {
        @PrimaryColumn("integer") id: number;
        @InstantColumn({ name: "placed_at", precision: 0 }) placedAt: DateTime;
      }
      const options = { ...(await db.emptyDatabase()), synchronize: false, keepsake: { timeZone: "+09:00" } };
      const before = await db.open({ ...options, entities: [Order] });
      const type = db.isMysqlFamily ? "datetime" : "timestamp(0)";
      await before.query(`CREATE TABLE orders (id integer PRIMARY KEY, placed_at ${type} NOT NULL)`);
      await before.query("INSERT INTO orders VALUES (1, '2024-07-01 19:00:00')");
      expect(iso((await before.manager.find(Order))[0]!.placedAt)).to.equal("2024-07-01T19:00:00+09:00");
      await expectNoDrift(before);

      await before.query(
        db.isMysqlFamily
          ? "UPDATE orders SET placed_at = CONVERT_TZ(placed_at, '+09:00', '+00:00')"
          : "ALTER TABLE orders ALTER placed_at TYPE timestamptz(0) USING placed_at AT TIME ZONE 'Asia/Seoul'",
      );
      const after = await db.open({ ...options, entities: [MovedOrder] });
      expect(iso((await after.manager.find(MovedOrder))[0]!.placedAt)).to.equal("2024-07-01T10:00:00Z");
      await expectNoDrift(after);
    });
  },
  ["mysql", "mariadb", "postgres"],
);
