import { expect } from "chai";
import type { DateTime } from "luxon";
import { Column, Entity, PrimaryColumn } from "typeorm";
import { InstantColumn, MappingError, OffsetTimeColumn, ZonedDateTimeColumn } from "../../lib";
import { describeEachDatabase, rejection } from "../support/databases";
import { at, expectNoDrift, iso } from "./support";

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
