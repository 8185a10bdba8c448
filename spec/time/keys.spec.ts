import { expect } from "chai";
import type { DateTime } from "luxon";
import {
  Column,
  Entity,
  In,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  RelationId,
} from "typeorm";
import type { DataSource } from "typeorm";
import { CreationTimestamp, InstantColumn, LocalDateColumn, ZonedDateTimeColumn } from "../../lib";
import { describeEachDatabase } from "../support/databases";
import { expectNoDrift } from "../support/rows";
import { at, emptyTables, iso, itInEachZone, stored, updatesOf } from "./support";

@Entity("label")
class Label {
  @LocalDateColumn({ primary: true }) day: string;
}

@Entity("slot")
class Slot {
  @ZonedDateTimeColumn({ storage: "COLUMN", primary: true }) at: DateTime;
  @Column("varchar") name: string;
  @CreationTimestamp() createdAt: DateTime;
  @OneToMany(() => Booking, (booking) => booking.slot, { cascade: true }) bookings: Booking[];
  @ManyToMany(() => Label, { cascade: true }) @JoinTable({ name: "slot_label" }) labels: Label[];
}

@Entity("booking")
class Booking {
  @PrimaryColumn("integer") id: number;
  @Column("varchar", { default: "" }) name: string;
  @ManyToOne(() => Slot, (slot) => slot.bookings) slot: Slot;
  @RelationId((booking: Booking) => booking.slot) slotKey: DateTime;
}

@Entity("ticket")
class Ticket {
  @PrimaryColumn("integer") id: number;
  @InstantColumn() slotAt: DateTime;
  @ManyToOne(() => Slot) @JoinColumn({ name: "slotAt" }) slot: Slot;
}

@Entity("reading")
class Reading {
  @PrimaryColumn("integer") sensor: number;
  @InstantColumn({ primary: true, precision: 6 }) at: DateTime;
  @Column("integer") value: number;
}

const early = at("2024-03-10T02:30:00.100Z", "Europe/Paris");
const late = early.plus(400);

for (const timeZone of ["+09:00", "America/New_York"]) {
  describeEachDatabase(`time keys, pinned to ${timeZone}`, (db) => {
    let dataSource: DataSource;
    const slots = () => dataSource.getRepository(Slot);
    const bookings = () => dataSource.getRepository(Booking);
    const all = (options = {}) => slots().find({ order: { at: "ASC" }, ...options });

    before(async () => {
      const entities = [Slot, Booking, Label, Ticket, Reading];
      dataSource = await db.open({ entities, cache: true, keepsake: { timeZone } });
    });
    beforeEach(async () => {
      await emptyTables(dataSource, "ticket", "booking", "slot_label", "slot", "label", "reading");
      await slots().save([
        { at: late, name: "late", bookings: [{ id: 3 }], labels: [{ day: "2000-01-02" }] },
        { at: early, name: "early", bookings: [{ id: 1 }, { id: 2 }], labels: [{ day: "2000-01-01" }] },
      ]);
    });

    itInEachZone("two rows with keys in one second are saved together", async () => {
      const loaded = await all();
      expect(loaded.map((slot) => iso(slot.at))).to.deep.equal([iso(early), iso(late)]);
      expect(await updatesOf(dataSource, () => slots().save(loaded))).to.deep.equal([]);
      await slots().save(loaded.map((slot) => Object.assign(slot, { name: `${slot.name}!` })));
      expect(await stored(dataSource, "slot", "name", "at")).to.deep.equal(["early!", "late!"]);
    });

    itInEachZone("a key in another zone names the same row", async () => {
      const key = early.setZone("Asia/Tokyo");
      const saved = await slots().save({ at: key, name: "renamed" });
      expect(saved.at.zoneName).to.equal("Asia/Tokyo");
      expect(await stored(dataSource, "slot", "name", "at")).to.deep.equal(["renamed", "late"]);
      expect((await all())[0]!.at.zoneName).to.equal("Asia/Tokyo");
      expect((await slots().preload({ at: early.toUTC() }))?.name).to.equal("renamed");
      expect((await slots().update({ at: key }, { name: "again" })).affected).to.equal(1);
      expect(await slots().createQueryBuilder().whereInIds([key, late]).getCount()).to.equal(2);
    });

    itInEachZone("a foreign key to a time key is kept", async () => {
      const booking = await bookings().findOneOrFail({ where: { id: 1 }, relations: { slot: true } });
      expect([Number(booking.slotKey), iso(booking.slot.at)]).to.deep.equal([Number(early), iso(early)]);
      expect(await updatesOf(dataSource, () => bookings().save(booking))).to.deep.equal([]);
      await bookings().save(Object.assign(booking, { name: "changed" }));
      await bookings().save({ id: 2, slot: { at: late.setZone("Asia/Tokyo") } });
      const [first, second] = await stored(dataSource, "slot", "at", "at");
      expect(await stored(dataSource, "booking", "slotAt")).to.deep.equal([first, second, second]);
      for (const slot of [{ at: late }, In([late]), late]) {
        expect(await bookings().countBy({ slot: slot as any })).to.equal(2);
      }
    });

    it("takes a bare time key in a relation builder", async () => {
      const of = (entity: Function, name: string, key: unknown) =>
        dataSource.createQueryBuilder().relation(entity, name).of(key);
      const tokyo = late.setZone("Asia/Tokyo");
      await of(Slot, "bookings", tokyo).addAndRemove(1, 3);
      await of(Booking, "slot", 2).set(tokyo);
      await of(Slot, "labels", tokyo).addAndRemove("2000-01-01", "2000-01-02");

      const [, second] = await stored(dataSource, "slot", "at", "at");
      expect(await stored(dataSource, "booking", "slotAt")).to.deep.equal([second, second, null]);
      expect(await of(Slot, "labels", tokyo).loadMany()).to.deep.equal([{ day: "2000-01-01" }]);
    });

    it("loads and saves relations by a time key, under both strategies, paged and cached", async () => {
      const relations = { bookings: true, labels: true };
      const variants = [
        {},
        { relationLoadStrategy: "query" },
        { take: 2 },
        { take: 2, cache: true },
        { take: 2, cache: true },
      ];
      for (const variant of variants) {
        const loaded = await all({ relations, ...variant });
        const seen = loaded.map(
          (slot) => `${slot.at.zoneName} ${slot.bookings.length} ${slot.labels[0]?.day}`,
        );
        expect(seen, JSON.stringify(variant)).to.deep.equal([
          "Europe/Paris 2 2000-01-01",
          "Europe/Paris 1 2000-01-02",
        ]);
        expect(await updatesOf(dataSource, () => slots().save(loaded))).to.deep.equal([]);
      }
      const [slot] = await all({ relations });
      await slots().save(Object.assign(slot!, { labels: [{ day: "2000-01-02" }], bookings: [{ id: 1 }] }));
      const [changed] = await all({ relations });
      expect([changed!.labels[0]!.day, changed!.labels.length, changed!.bookings.length]).to.deep.equal([
        "2000-01-02",
        1,
        1,
      ]);
    });

    it("sets, adds and loads relations through the relation builder", async () => {
      await dataSource.createQueryBuilder().relation(Booking, "slot").of(1).set({ at: late });
      const labels = () => dataSource.createQueryBuilder().relation(Slot, "labels").of({ at: late });
      await labels().add("2000-01-01");
      await labels().remove("2000-01-02");
      expect((await labels().loadMany()).map(({ day }) => day)).to.deep.equal(["2000-01-01"]);
      expect(await bookings().countBy({ slot: { at: late } })).to.equal(2);
    });

    it("maps a foreign key as a property too", async () => {
      const tickets = dataSource.getRepository(Ticket);
      await tickets.save([
        { id: 1, slotAt: late },
        { id: 2, slot: { at: early } },
      ]);
      const loaded = await tickets.find({ relations: { slot: true }, order: { id: "ASC" } });
      expect(loaded.map(({ slot, slotAt }) => `${slot.name} ${slotAt.millisecond}`)).to.deep.equal([
        "late 500",
        "early 100",
      ]);
      expect(await updatesOf(dataSource, () => tickets.save(loaded))).to.deep.equal([]);
    });

    it("tells composite keys apart by their microseconds, and removes by them", async () => {
      const readings = dataSource.getRepository(Reading);
      await readings.insert(
        [1, 2].map((value) => ({ sensor: 1, at: `2024-01-01T00:00:00.12345${value}Z` as any, value })),
      );
      const loaded = await readings.find({ order: { at: "ASC" } });
      await readings.save(loaded.map((reading) => Object.assign(reading, { value: reading.value * 10 })));
      expect(await stored(dataSource, "reading", "value", "at")).to.deep.equal(["10", "20"]);
      await readings.remove(loaded[0]!);
      expect(await stored(dataSource, "reading", "value", "at")).to.deep.equal(["20"]);
    });

    it("leaves nothing for a second migration", () => expectNoDrift(dataSource));
  });
}
