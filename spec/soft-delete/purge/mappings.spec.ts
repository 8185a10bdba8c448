import { expect } from "chai";
import { DateTime } from "luxon";
import {
  ChildEntity,
  Column,
  DeleteDateColumn,
  Entity,
  ManyToOne,
  PrimaryGeneratedColumn,
  TableInheritance,
  Tree,
  TreeChildren,
  TreeParent,
} from "typeorm";
import type { DataSource } from "typeorm";
import {
  createArchiveTables,
  Filter,
  FilterError,
  InstantColumn,
  Restriction,
  SoftDelete,
  trash,
  withFilters,
  withoutRestrictions,
} from "../../../lib";
import { describeEachDatabase, raw } from "../../support/databases";
import { emptyTables, range, refusal, seed, storedRows } from "../../support/rows";
import { idsIn, Row } from "./entities";

@Entity("account")
@Filter("owner", { where: ({ id }) => ({ ownerId: id }), required: true })
@Restriction({ where: { locked: false } })
class Account extends Row {
  @Column("integer") ownerId!: number;
  @Column("boolean", { default: false }) locked!: boolean;
  @ManyToOne(() => Account) referrer!: Account | null;
}

@Entity("entry")
@Filter("owner", { where: ({ id }) => ({ ownerId: id }), required: true })
class Entry extends Row {
  @Column("integer") ownerId!: number;
  @ManyToOne(() => Account, { onDelete: "CASCADE" }) account!: Account;
}

@Entity("animal")
@TableInheritance({ column: { type: "varchar", name: "kind" } })
class Animal extends Row {}
@ChildEntity()
class Cat extends Animal {}
@ChildEntity()
class Dog extends Animal {}

@Entity("topic")
@Tree("closure-table")
class Topic extends Row {
  @TreeParent({ onDelete: "CASCADE" }) parent!: Topic | null;
  @TreeChildren() children!: Topic[];
}

@Entity("device")
@SoftDelete()
class Device {
  @PrimaryGeneratedColumn("uuid") id!: string;
  @DeleteDateColumn({ name: "gone_at" }) goneAt!: Date | null;
}

@Entity("reading")
@SoftDelete({ strategy: "ACTIVE" })
class Reading {
  @InstantColumn({ primary: true }) at!: DateTime;
  @ManyToOne(() => Device, { onDelete: "CASCADE" }) device!: Device;
}

describeEachDatabase("purge and hardDelete on other mappings", (db) => {
  let ds: DataSource;
  const as = <T>(id: number | false, work: () => T) => withFilters({ owner: id && { id } }, work);

  before(async () => {
    const entities = [Account, Entry, Animal, Cat, Dog, Topic, Device, Reading];
    ds = await db.open({ entities, keepsake: { timeZone: "America/New_York" } });
  });
  beforeEach(async () => {
    await emptyTables(ds);
    await as(false, async () => {
      const owners = range(2);
      await seed(
        ds,
        [Account, owners.map((id) => ({ id, ownerId: id }))],
        [Entry, owners.map((id) => ({ id, ownerId: id, account: { id } }))],
      );
      await trash(ds).delete(Account, owners);
    });
  });

  it("purge leaves another tenant's rows", async () => {
    const before = (await storedRows(ds, "account"))[1];
    expect(await as(1, () => trash(ds).purge(Account))).to.deep.equal({
      counts: { Account: 1, Entry: 1 },
      skipped: [],
    });
    expect([await storedRows(ds, "account"), await idsIn(ds, "entry")]).to.deep.equal([[before], [2]]);
  });

  it("purge does not take another tenant's deleted row that is in its way", async () => {
    await raw(ds, `UPDATE "account" SET "referrerId" = 1 WHERE "id" = 2`);
    expect(await as(1, () => trash(ds).purge(Account))).to.deep.equal({
      counts: {},
      skipped: [{ entity: "Account", count: 1, reason: "DELETED_ROWS", relation: "Account.referrer" }],
    });
    expect(await idsIn(ds, "entry")).to.deep.equal([1, 2]);
  });

  it("hardDelete leaves another tenant's rows", async () => {
    expect(await as(1, () => trash(ds).hardDelete(Account, [1, 2]))).to.deep.equal({
      counts: { Account: 1, Entry: 1 },
    });
    expect([await idsIn(ds, "account"), await idsIn(ds, "entry")]).to.deep.equal([[2], [2]]);
  });

  it("needs a required filter to be set or lifted, and keeps restrictions", async () => {
    await refusal(FilterError, trash(ds).purge(Account));
    await refusal(FilterError, trash(ds).hardDelete(Account, 1));
    await raw(ds, `UPDATE "account" SET "locked" = TRUE WHERE "id" = 2`);
    await as(false, () => trash(ds).purge(Account));
    expect(await idsIn(ds, "account")).to.deep.equal([2]);
    await as(false, () => withoutRestrictions(() => trash(ds).purge(Account)));
    expect(await idsIn(ds, "account")).to.deep.equal([]);
  });

  it("takes only the subclass that it was given", async () => {
    await seed(ds, [Cat, [{ id: 1 }]], [Dog, [{ id: 2 }]]);
    await trash(ds).delete(Animal, [1, 2]);
    expect((await trash(ds).purge(Cat)).counts).to.deep.equal({ Animal: 1 });
    expect((await trash(ds).hardDelete(Cat, 2)).counts).to.deep.equal({});
    expect(await idsIn(ds, "animal")).to.deep.equal([2]);
  });

  it("takes a subtree out of a closure table", async () => {
    for (const id of range(3)) await ds.manager.save(Topic, { id, parent: id > 1 ? { id: id - 1 } : null });
    await trash(ds).delete(Topic, 2);
    expect((await trash(ds).purge(Topic)).counts).to.deep.equal({ Topic: 2 });
    expect(await storedRows(ds, "topic_closure", "id_ancestor")).to.deep.equal([
      { id_ancestor: 1, id_descendant: 1 },
    ]);
  });

  it("pages by uuid and time keys, with a plain Date as the marker, and children whose marker has no time", async () => {
    const devices = await ds.manager.save(range(3).map(() => new Device()));
    // Wall times that the pinned zone skips.
    const times = range(6).map((minute) => DateTime.utc(2024, 3, 10, 2, minute));
    await seed(ds, [Reading, times.map((at, index) => ({ at, device: devices[index % 2] }))]);
    await trash(ds).delete(
      Device,
      devices.map(({ id }) => id),
    );
    expect((await trash(ds).purge(Device, { olderThan: { minutes: 30 } })).counts).to.deep.equal({});
    const { counts } = await trash(ds).purge(Device, {
      olderThan: DateTime.utc().plus({ minutes: 30 }),
      batchSize: 2,
    });
    expect(counts).to.deep.equal({ Device: 3, Reading: 6 });
    expect(await storedRows(ds, "reading", "at")).to.deep.equal([]);
  });

  if (db.name === "postgres") {
    it("archives within the entity's schema", async () => {
      const options = await db.emptyDatabase();
      await (await db.open(options)).query("CREATE SCHEMA other");
      const own = await db.open({ ...options, schema: "other", entities: [Device, Reading] });
      await own.transaction((manager) => createArchiveTables(manager.queryRunner!, Device));
      const device = await own.manager.save(new Device());
      await seed(own, [Reading, [{ at: DateTime.utc(), device }]]);
      await trash(own).delete(Device, device.id);
      expect((await trash(own).purge(Device, { archive: true })).counts).to.deep.equal({
        Device: 1,
        Reading: 1,
      });
      expect(await own.query("SELECT id FROM other.device_archive")).to.deep.equal([{ id: device.id }]);
    });
  }
});
