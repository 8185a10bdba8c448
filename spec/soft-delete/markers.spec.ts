import { expect } from "chai";
import { DateTime } from "luxon";
import { ChildEntity, Column, Entity, ManyToOne, PrimaryColumn, TableInheritance } from "typeorm";
import type { DataSource } from "typeorm";
import {
  InvalidValueError,
  RestoreConflictError,
  SoftDelete,
  trash,
  UniqueLive,
  withDeleted,
} from "../../lib";
import { describeEachDatabase, rejection } from "../support/databases";
import { MARKERS } from "../support/markers";
import { idsOf, markedIds, refusal, seed, storedRows } from "../support/rows";

describeEachDatabase("markers", (db) => {
  const kinds = Object.entries(MARKERS).map(([name, kind], index) => {
    @Entity(`account_${index}`)
    @UniqueLive(["email", "realm"])
    class Account {
      @PrimaryColumn("integer") id!: number;
      @Column("varchar") email!: string;
      @Column("integer", { default: 1 }) realm!: number;
      @Column("varchar", { default: "" }) name!: string;
      @ManyToOne(() => Account, { onDelete: "CASCADE" }) sponsor!: Account | null;
    }
    kind.declare(Account, db);
    return { name, kind, Account, table: `account_${index}` };
  });
  let ds: DataSource;

  before(async () => {
    ds = await db.open({ entities: kinds.map(({ Account }) => Account), keepsake: { timeZone: "+09:00" } });
  });

  for (const { name, kind, Account, table } of kinds) {
    it(`${name}: rows are inserted live, deleted, replaced and restored`, async () => {
      const accounts = ds.getRepository(Account);
      const states = async () => (await storedRows(ds, table)).map((row) => kind.isDeleted(row[kind.column]));
      await accounts.insert({ id: 1, email: "a" });
      await accounts.save({ id: 2, email: "b", sponsor: { id: 1 } });
      await ds
        .createQueryBuilder()
        .insert()
        .into(Account, ["id", "email"])
        .values({ id: 3, email: "c" })
        .execute();
      const before = await storedRows(ds, table);
      expect(await states()).to.eql([false, false, false]);

      await accounts.update(1, kind.deleting());
      expect([await states(), idsOf(await accounts.find())]).to.eql([[true, true, false], [3]]);
      expect(idsOf(await trash(ds).find(Account))).to.eql([1, 2]);

      await accounts.upsert({ id: 4, email: "a", realm: 1 }, ["email", "realm"]);
      await accounts.upsert({ id: 4, email: "a", realm: 1, name: "again" }, ["email", "realm"]);
      await rejection(accounts.insert({ id: 5, email: "a" }));
      await refusal(RestoreConflictError, accounts.restore(1));

      const fourth = await accounts.findOneByOrFail({ name: "again" });
      await accounts.remove(await accounts.save(fourth));
      await accounts.restore(1);
      expect((await storedRows(ds, table)).slice(0, 3)).to.eql(before);
      expect(await states()).to.eql([false, false, false, true]);
    });
  }

  it("has no schema drift with any marker", async () => {
    expect((await ds.driver.createSchemaBuilder().log()).upQueries.map(({ query }) => query)).to.eql([]);
  });
});

@Entity("login")
@SoftDelete({
  property: "status",
  values: { deleted: "DELETED", live: "ACTIVE" },
  previous: true,
  deletedBy: true,
  set: { token: null, strikes: () => "strikes + 1" },
})
class Login {
  @PrimaryColumn("integer") id!: number;
  @Column("simple-enum", { enum: ["ACTIVE", "SUSPENDED", "DELETED"], default: "ACTIVE" }) status!: string;
  @Column("varchar", { nullable: true }) token!: string | null;
  @Column("integer", { default: 0 }) strikes!: number;
  declare deletedBy: string | null;
}

@Entity("device")
@SoftDelete({ deletedBy: "remover" })
class Device {
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Login, { onDelete: "CASCADE" }) login!: Login;
}

@Entity("animal")
@TableInheritance({ column: { type: "varchar", name: "kind" } })
@SoftDelete()
class Animal {
  @PrimaryColumn("integer") id!: number;
}

@ChildEntity()
@UniqueLive(["chip"])
class Dog extends Animal {
  @Column("varchar") chip!: string;
}

@ChildEntity()
class Cat extends Animal {}

describeEachDatabase("marker options", (db) => {
  let ds: DataSource;
  const actor = "o'brien :id ?";
  const login = async (id: number) => {
    const { status, token, strikes, deletedBy } = (await storedRows(ds, "login")).find(
      (row) => row.id === id,
    );
    return [status, token, strikes, deletedBy];
  };

  before(async () => {
    ds = await db.open({ entities: [Login, Device, Animal, Dog, Cat], keepsake: { actor: () => actor } });
  });

  it("shows a suspended account, and restores it as suspended", async () => {
    await seed(
      ds,
      [Login, [{ id: 1, status: "SUSPENDED", token: "t" }]],
      [Device, [{ id: 1, login: { id: 1 } }]],
    );
    const loaded = await ds.manager.remove(await ds.manager.findOneByOrFail(Login, { id: 1 }));
    expect(await login(1)).to.eql(["DELETED", null, 1, actor]);
    expect({ ...loaded }).to.eql({ id: 1, status: "DELETED", token: null, strikes: 1, deletedBy: actor });
    expect((await storedRows(ds, "device"))[0].remover).to.equal(actor);

    await ds.manager.restore(Login, 1);
    expect(await login(1)).to.eql(["SUSPENDED", null, 1, null]);
    expect((await storedRows(ds, "device"))[0]).to.include({ remover: null, deletedAt: null });
  });

  it("changes a live status like any column, and restores to the status that the caller sets", async () => {
    await ds.manager.insert(Login, { id: 2 });
    await ds.manager.save(Login, { id: 2, status: "SUSPENDED" });
    await ds.manager.save(Login, { id: 2, status: "DELETED" });
    expect(await login(2)).to.eql(["DELETED", null, 1, actor]);
    await withDeleted(() => ds.manager.save(Login, { id: 2, status: "ACTIVE" }));
    expect(await login(2)).to.eql(["ACTIVE", null, 1, null]);
  });

  it("refuses SQL and an upsert that would delete without the cascade", async () => {
    await ds.manager.insert(Login, { id: 3 });
    await refusal(InvalidValueError, ds.manager.update(Login, 3, { status: () => "'DELETED'" }));
    await refusal(InvalidValueError, ds.manager.upsert(Login, { id: 3, status: "DELETED" }, ["id"]));
    expect(await login(3)).to.eql(["ACTIVE", null, 0, null]);
  });

  it("keeps the deletion time that the caller gives", async () => {
    await seed(ds, [Login, [{ id: 4 }]], [Device, [{ id: 4, login: { id: 4 } }]]);
    const deletedAt = DateTime.utc(2020, 2, 2);
    await ds.manager.update(Device, 4, { deletedAt } as object);
    expect(await trash(ds).find(Device, { where: { deletedAt } as object })).to.have.length(1);
  });

  it("works under single-table inheritance, and deletes only rows of the subclass asked for", async () => {
    await seed(ds, [Dog, [{ id: 1, chip: "x" }]], [Cat, [{ id: 2 }]]);
    expect((await ds.manager.delete(Dog, [1, 2])).affected).to.equal(1);
    expect((await ds.createQueryBuilder().delete().from(Dog).execute()).affected).to.equal(0);
    await ds.manager.insert(Dog, { id: 3, chip: "x" });
    expect([idsOf(await ds.manager.find(Animal)), idsOf(await ds.manager.find(Dog))]).to.eql([[2, 3], [3]]);
    await ds.manager.remove(await ds.manager.find(Animal));
    await ds.manager.restore(Cat, [1, 2]);
    expect(await markedIds(ds, "animal")).to.eql([1, 3]);
  });
});
