import { expect } from "chai";
import { DateTime } from "luxon";
import {
  Column,
  CreateDateColumn,
  DeleteDateColumn,
  Entity,
  OptimisticLockVersionMismatchError,
  PrimaryColumn,
  UpdateDateColumn,
} from "typeorm";
import type { DataSource } from "typeorm";
import { CreationTimestamp, InstantColumn, OffsetDateTimeColumn, UpdateTimestamp } from "../../lib";
import { holdsInstant, storedInstant } from "../../lib/time";
import { describeEachDatabase, raw, rejection } from "../support/databases";
import { expectNoDrift } from "../support/rows";
import { at, emptyTables, iso, itInEachZone, stored, updatesOf } from "./support";

@Entity("note")
class Note {
  @PrimaryColumn("integer") id: number;
  @Column("varchar", { default: "" }) text: string;
  @CreationTimestamp() createdAt: DateTime;
  @UpdateTimestamp() updatedAt: DateTime;
}

@Entity("stamped")
class Stamped {
  @PrimaryColumn("integer") id: number;
  @Column("varchar", { default: "" }) text: string;
  @InstantColumn({ nullable: true }) given: DateTime;
  @CreationTimestamp({ source: "db" }) dbCreated: DateTime;
  @UpdateTimestamp({ source: "db" }) dbUpdated: DateTime;
  @UpdateTimestamp({ source: "db", type: "timestamp", precision: 6 }) dbTimestamp: DateTime;
  @InstantColumn({ default: () => "CURRENT_TIMESTAMP" }) byDefault: DateTime;
  @OffsetDateTimeColumn({ storage: "NORMALIZE", default: () => "now()" }) wall: DateTime;
  @OffsetDateTimeColumn({ storage: "NORMALIZE", zone: "Asia/Tokyo", default: () => "now()" }) tokyo: DateTime;
  @CreateDateColumn() plainCreated: Date;
  @UpdateDateColumn() plainUpdated: Date;
  @DeleteDateColumn() plainDeleted: Date;
}

for (const timeZone of ["+09:00", "America/New_York"]) {
  describeEachDatabase(`timestamps, pinned to ${timeZone}`, (db) => {
    let dataSource: DataSource;
    let clock: DateTime;
    const [first, second, third] = ["10:00:00", "11:00:00", "12:00:00"].map((time) => `2024-01-01T${time}Z`);
    const times = async () => {
      const note = await dataSource.manager.findOneByOrFail(Note, { id: 1 });
      return [iso(note.createdAt), iso(note.updatedAt)];
    };

    before(async () => {
      dataSource = await db.open({ entities: [Note, Stamped], keepsake: { timeZone, now: () => clock } });
    });
    beforeEach(async () => {
      clock = at(first!, "Asia/Seoul");
      await emptyTables(dataSource, "note", "stamped");
    });

    itInEachZone("the database's clock and the application's give the same instant", async () => {
      const given = (clock = DateTime.now());
      const saved = await dataSource.manager.save(dataSource.manager.create(Stamped, { id: 1, given }));
      const after = Date.now();
      const loaded = await dataSource.manager.findOneByOrFail(Stamped, { id: 1 });
      for (const row of [saved, loaded]) {
        const { id: _id, text: _text, plainDeleted: _deleted, ...instants } = row;
        expect(Object.keys(instants)).to.have.length(9);
        for (const [name, value] of Object.entries(instants)) {
          expect(Number(value), name).to.be.within(given.toMillis() - 1000, after + 1);
        }
      }
    });

    itInEachZone("an update within the same second is not before the creation", async () => {
      const row = await dataSource.manager.save(dataSource.manager.create(Stamped, { id: 1 }));
      const before = Number(row.dbUpdated);
      await new Promise((resolve) => setTimeout(resolve, 5));
      await dataSource.manager.save(Object.assign(row, { text: "changed" }));
      for (const each of [row, await dataSource.manager.findOneByOrFail(Stamped, { id: 1 })]) {
        expect(Number(each.dbCreated)).to.equal(before);
        expect(Number(each.dbUpdated)).to.be.above(before);
        expect(Number(each.dbTimestamp)).to.be.above(before);
        expect(Number(each.plainUpdated)).to.be.at.least(Number(each.plainCreated));
      }
    });

    it("takes both times from the clock, and puts them on the saved entity", async () => {
      const note = await dataSource.manager.save(dataSource.manager.create(Note, { id: 1 }));
      expect([iso(note.createdAt), iso(note.updatedAt)]).to.deep.equal([first, first]);
      clock = at(second!);
      expect(await updatesOf(dataSource, () => dataSource.manager.save(note))).to.deep.equal([]);
      await dataSource.manager.save(Object.assign(note, { text: "b" }));
      expect([iso(note.createdAt), iso(note.updatedAt)]).to.deep.equal([first, second]);
      expect(await times()).to.deep.equal([first, second]);
      if (db.name !== "postgres") {
        expect(await stored(dataSource, "note", "updatedAt")).to.deep.equal(["2024-01-01 11:00:00"]);
      }
    });

    it("moves only the update time in update and upsert", async () => {
      await dataSource.manager.upsert(Note, { id: 1, text: "a" }, ["id"]);
      clock = at(second!);
      await dataSource.manager.update(Note, 1, { text: "b" });
      expect(await times()).to.deep.equal([first, second]);
      clock = at(third!);
      await dataSource.manager.upsert(Note, { id: 1, text: "c" }, ["id"]);
      expect(await times()).to.deep.equal([first, third]);
    });

    it("keeps times that are given, but not a loaded update time that is handed back", async () => {
      await dataSource.manager.insert(Note, { id: 1, createdAt: at(second!), updatedAt: at(second!) });
      expect(await times()).to.deep.equal([second, second]);
      const note = await dataSource.manager.findOneByOrFail(Note, { id: 1 });
      clock = at(third!);
      await dataSource.manager.update(Note, 1, { ...note, text: "b" });
      expect(await times()).to.deep.equal([second, third]);
      await dataSource.manager.update(Note, 1, { updatedAt: at(first!) });
      expect(await times()).to.deep.equal([second, first]);
    });

    it("checks an optimistic lock against the update time", async () => {
      await dataSource.manager.insert(Note, { id: 1 });
      const locked = (version: unknown) =>
        dataSource.manager.findOne(Note, {
          where: { id: 1 },
          lock: { mode: "optimistic", version: version as Date },
        });
      expect((await locked(at(first!, "Asia/Tokyo")))?.id).to.equal(1);
      expect((await locked(new Date(first!)))?.id).to.equal(1);
      expect(await rejection(locked(at(second!)))).to.be.instanceOf(OptimisticLockVersionMismatchError);
    });

    it("gives hand-built SQL the stored form of sentinels", async () => {
      await dataSource.manager.insert(Stamped, { id: 1 });
      const metadata = dataSource.getMetadata(Stamped);
      for (const property of ["given", "plainDeleted"] as const) {
        const column = metadata.findColumnWithPropertyName(property)!;
        expect(holdsInstant(column)).to.equal(true);
        for (const sentinel of ["1970-01-01T00:00Z", "9999-12-31"]) {
          const { value } = storedInstant(dataSource, column, sentinel)[0]!;
          await raw(dataSource, `UPDATE "stamped" SET "${property}" = ?`, [value]);
          expect(
            await raw(dataSource, `SELECT 1 FROM "stamped" WHERE "${property}" = ?`, [value]),
          ).to.have.length(1);
          const row = await dataSource.manager.findOneOrFail(Stamped, {
            where: { id: 1 },
            withDeleted: true,
          });
          if (sentinel.endsWith("Z")) expect(Number(row[property])).to.equal(0);
        }
      }
    });

    it("leaves nothing for a second migration", () => expectNoDrift(dataSource));
  });
}
