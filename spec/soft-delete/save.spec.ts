import { expect } from "chai";
import type { DataSource } from "typeorm";
import { ParentDeletedError, RowDeletedError, withDeleted } from "../../lib";
import { describeEachDatabase, rejection, statementsOf } from "../support/databases";
import { idsOf, markedIds, refusal, seed, storedRows } from "../support/rows";
import { entities, Fan, Logo, Member, Motto, Post, reset, Seat, Tag, Team } from "./entities";

describeEachDatabase("saving around deleted rows", (db) => {
  let ds: DataSource;
  const team = (id: number, ...relations: string[]) =>
    ds.manager.findOneOrFail(Team, {
      where: { id },
      relations: Object.fromEntries(relations.map((name) => [name, true])),
    });
  const keys = async (table: string) => (await storedRows(ds, table)).map((row) => row.teamId);
  const links = async () => (await storedRows(ds, "post_tag", "tagId")).map((row) => row.tagId);

  before(async () => {
    ds = await db.open({ entities });
  });
  beforeEach(() => reset(ds));

  it("marks a row that is dropped from the array, and keeps its key, nullable or not", async () => {
    await seed(ds, [
      Seat,
      [
        { id: 1, teamId: 1 },
        { id: 2, teamId: 1 },
      ],
    ]);
    const loaded = await team(1, "members", "seats");
    const dropped = loaded.members.find(({ id }) => id === 2)!;
    loaded.members = loaded.members.filter(({ id }) => id !== 2);
    loaded.seats = loaded.seats.filter(({ id }) => id !== 2);
    await ds.manager.save(loaded);

    expect([await markedIds(ds, "member"), await markedIds(ds, "seat")]).to.eql([[2], [2]]);
    expect([await keys("member"), await keys("seat")]).to.eql([
      [1, 1, 2],
      [1, 1],
    ]);
    expect(dropped.deletedAt).not.to.be.null;
  });

  it("marks an owned one-to-one that is replaced, whichever side has the key", async () => {
    await ds.manager.save(Team, { id: 1, motto: { id: 1 }, logo: { id: 1 } });
    const loaded = await team(1, "motto", "logo");
    const { logo } = loaded;
    await ds.manager.save(
      Object.assign(loaded, { motto: Motto.create({ id: 2 }), logo: Logo.create({ id: 2 }) }),
    );
    expect([await markedIds(ds, "motto"), await markedIds(ds, "logo"), await keys("motto")]).to.eql([
      [1],
      [1],
      [1, 1],
    ]);
    expect(logo!.deletedAt).not.to.be.null;

    await ds.manager.save(Object.assign(loaded, { motto: null, logo: null }));
    expect([await markedIds(ds, "motto"), await markedIds(ds, "logo"), await keys("motto")]).to.eql([
      [1, 2],
      [1, 2],
      [1, 1],
    ]);
  });

  it("marks an orphan that is detached from its own side, or by a relation builder", async () => {
    await ds.manager.save(Member, { id: 1, name: "left", team: null });
    await ds.createQueryBuilder().relation(Team, "members").of(1).remove(2);
    expect([await markedIds(ds, "member"), await keys("member")]).to.eql([
      [1, 2],
      [1, 1, 2],
    ]);
    expect((await storedRows(ds, "member"))[0].name).to.equal("left");

    await seed(ds, [Motto, [{ id: 1, team: { id: 1 } }, { id: 2 }]]);
    await ds.createQueryBuilder().relation(Team, "motto").of(1).set(2);
    expect([await markedIds(ds, "motto"), await keys("motto")]).to.eql([[1], [1, 1]]);
  });

  const orders: Record<string, (from: Team, to: Team) => Promise<unknown>> = {
    "old then new, together": (from, to) => ds.manager.save([from, to]),
    "new then old, together": (from, to) => ds.manager.save([to, from]),
    "old then new, apart": (from, to) => ds.manager.save(from).then(() => ds.manager.save(to)),
    "new then old, apart": (from, to) => ds.manager.save(to).then(() => ds.manager.save(from)),
  };
  for (const [order, save] of Object.entries(orders)) {
    it(`moves a member, a seat and a logo: ${order}`, async () => {
      await ds.manager.save(Team, { id: 1, seats: [{ id: 1 }] });
      const [from, to] = [await team(1, "members", "seats"), await team(2, "members", "seats")];
      to.members.push(
        ...from.members.splice(
          from.members.findIndex(({ id }) => id === 2),
          1,
        ),
      );
      to.seats.push(from.seats.pop()!);
      await save(from, to);
      expect([await keys("member"), await keys("seat")]).to.eql([[1, 2, 2], [2]]);
      expect([await markedIds(ds, "member"), await markedIds(ds, "seat")]).to.eql([[], []]);
    });
  }

  it("moves an owned target whose key the owner holds, in one save or two", async () => {
    await ds.manager.save(Team, { id: 1, logo: { id: 1 } });
    const [from, to] = [await team(1, "logo"), await team(2, "logo")];
    [from.logo, to.logo] = [null, from.logo];
    await ds.manager.save([from, to]);
    expect(await markedIds(ds, "logo")).to.eql([]);

    [from.logo, to.logo] = [to.logo, null];
    await ds.manager.save(to);
    expect(await markedIds(ds, "logo")).to.eql([1]);
    await ds.manager.save(from);
    expect(await markedIds(ds, "logo")).to.eql([]);
  });

  it("does not bring back a row that was deleted on purpose when it is given to an owner", async () => {
    const member = await ds.manager.findOneByOrFail(Member, { id: 1 });
    await ds.manager.delete(Member, 1);
    const to = await team(2, "members");
    to.members.push(member);
    await refusal(RowDeletedError, ds.manager.save(to));
    expect([await markedIds(ds, "member"), await keys("member")]).to.eql([[1], [1, 1, 2]]);
  });

  it("leaves alone the members that a join left out, in a copy of the entity too", async () => {
    const loaded = await ds.manager
      .createQueryBuilder(Team, "t")
      .leftJoinAndSelect("t.members", "m", "m.id = 1")
      .where("t.id = 1")
      .getOneOrFail();
    await ds.manager.save(Team, { ...loaded, name: "copy" });
    await ds.manager.save(Object.assign(loaded, { name: "renamed" }));
    expect([await markedIds(ds, "member"), await keys("member")]).to.eql([[], [1, 1, 2]]);
  });

  it("takes a list that was never loaded for all of the visible rows", async () => {
    await ds.manager.delete(Tag, 2);
    await ds.manager.save(Post, { id: 1, tags: [] });
    await ds.manager.save(Team, { id: 1, members: [{ id: 1 }] });
    expect([await links(), await markedIds(ds, "member")]).to.eql([[2], [2]]);
  });

  it("keeps the link to a deleted tag", async () => {
    await ds.manager.delete(Tag, 2);
    const post = await ds.manager.findOneOrFail(Post, { where: { id: 1 }, relations: { tags: true } });
    expect(idsOf(post.tags)).to.eql([1]);
    await ds.manager.save(Object.assign(post, { name: "edited" }));
    await ds.manager.restore(Tag, 2);
    // Restored since it was loaded, and still not the caller's to drop.
    await ds.manager.save(post);
    expect(await links()).to.eql([1, 2]);
  });

  it("keeps the key of a row whose parent reads as null", async () => {
    await seed(ds, [Fan, [{ id: 1, team: { id: 1 } }]]);
    await ds.manager.delete(Team, 1);
    for (const options of [
      { relations: { team: true } },
      { loadRelationIds: true },
      { relations: { team: true }, relationLoadStrategy: "query" as const },
    ]) {
      const fan = await ds.manager.findOneOrFail(Fan, { where: { id: 1 }, ...options });
      expect(fan.team).to.be.null;
      await ds.manager.save(Object.assign(fan, { name: "renamed" }));
      await ds.manager.save(Fan, { ...fan });
    }
    expect(await keys("fan")).to.eql([1]);
  });

  it("clears a key that the caller set to null, and keeps one loaded as a bare id", async () => {
    await seed(ds, [Fan, [{ id: 1, team: { id: 1 } }]], [Seat, [{ id: 1, teamId: 1 }]]);
    await ds.manager.save(await ds.manager.findOneOrFail(Seat, { where: { id: 1 }, loadRelationIds: true }));
    await ds.manager.save(await ds.manager.findOneOrFail(Team, { where: { id: 1 }, loadRelationIds: true }));
    expect([await keys("seat"), await keys("fan"), await markedIds(ds, "member")]).to.eql([[1], [1], []]);
    await ds.manager.save(Fan, { id: 1, team: null });
    expect(await keys("fan")).to.eql([null]);
  });

  it("refuses to save a copy of a row that was deleted since", async () => {
    const copy = await ds.manager.findOneByOrFail(Member, { id: 1 });
    await ds.manager.delete(Member, 1);
    await refusal(RowDeletedError, ds.manager.save(Object.assign(copy, { name: "edited" })));
    await refusal(RowDeletedError, ds.manager.upsert(Member, { id: 1, name: "edited" }, ["id"]));
    expect((await storedRows(ds, "member"))[0].name).to.equal("");
    expect(await markedIds(ds, "member")).to.eql([1]);

    await withDeleted(() => ds.manager.save(Member, { id: 1, name: "edited" }));
    expect([(await storedRows(ds, "member"))[0].name, await markedIds(ds, "member")]).to.eql(["edited", [1]]);
  });

  it("saves an owner whose loaded child was deleted since, unless that child was changed", async () => {
    const loaded = await team(1, "members");
    await ds.manager.delete(Member, 2);
    await ds.manager.save(Object.assign(loaded, { name: "renamed" }));
    expect(await markedIds(ds, "member")).to.eql([2]);
    loaded.members.find(({ id }) => id === 2)!.name = "edited";
    await refusal(RowDeletedError, ds.manager.save(loaded));
  });

  it("does not delete a row again when a copy from before its restore is saved", async () => {
    const member = await ds.manager.remove(await ds.manager.findOneByOrFail(Member, { id: 1 }));
    await ds.manager.restore(Member, 1);
    await ds.manager.save(Object.assign(member, { name: "edited" }));
    expect(await markedIds(ds, "member")).to.eql([]);
  });

  it("drops the same rows when a save is rolled back and tried again with the same object", async () => {
    const loaded = await team(1, "members");
    loaded.members = [];
    await rejection(
      ds.transaction((manager) => manager.save(loaded).then(() => Promise.reject(new Error("again")))),
    );
    expect(await markedIds(ds, "member")).to.eql([]);
    await ds.transaction((manager) => manager.save(loaded));
    expect(await markedIds(ds, "member")).to.eql([1, 2]);
  });

  it("sends no write for an unchanged entity", async () => {
    const loaded = await team(1, "members", "motto", "logo");
    expect(
      (await statementsOf(ds, () => ds.manager.save(loaded))).filter((sql) => !sql.startsWith("SELECT")),
    ).to.eql([]);
  });

  const writes: Record<string, () => Promise<unknown>> = {
    insert: () => ds.manager.insert(Member, { id: 9, team: { id: 1 } }),
    "insert by column": () =>
      ds.manager.insert(Seat, [
        { id: 8, teamId: 2 },
        { id: 9, teamId: 1 },
      ]),
    "insert by SQL": () => ds.manager.insert(Seat, { id: 9, teamId: () => "2 - 1" }),
    upsert: () => ds.manager.upsert(Member, { id: 3, team: { id: 1 } }, ["id"]),
    save: () => ds.manager.save(Member, { id: 9, team: { id: 1 } }),
    "move by save": () => ds.manager.save(Member, { id: 3, team: { id: 1 } }),
    "move by update": () => ds.manager.update(Member, 3, { team: { id: 1 } }),
    "move by SQL": () => ds.manager.decrement(Seat, { id: 1 }, "teamId", 1),
    "relation builder": () => ds.createQueryBuilder().relation(Team, "members").of(1).add(3),
  };
  for (const [path, write] of Object.entries(writes)) {
    it(`refuses a live row under a deleted parent: ${path}`, async () => {
      await seed(ds, [Seat, [{ id: 1, teamId: 2 }]]);
      await ds.manager.delete(Team, 1);
      await refusal(ParentDeletedError, write());
      expect([await keys("member"), await keys("seat")]).to.eql([[1, 1, 2], [2]]);
    });
  }

  it("checks the parents of a save in one statement", async () => {
    const rows = Array.from({ length: 20 }, (_, index) => ({
      id: 10 + index,
      team: { id: 1 + (index % 2) },
    }));
    const statements = await statementsOf(ds, () => ds.manager.save(Member, rows));
    expect(statements.filter((sql) => /FROM .team. /.test(sql))).to.have.length(1);
  });
});
