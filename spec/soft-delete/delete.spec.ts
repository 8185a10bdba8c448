import { expect } from "chai";
import { DateTime } from "luxon";
import { EntityManager, In, MoreThan, Not } from "typeorm";
import type { DataSource } from "typeorm";
import {
  InvalidValueError,
  MappingError,
  ParentDeletedError,
  RestoreConflictError,
  RowDeletedError,
  SoftDeleteSubscriber,
  trash,
  withDeleted,
} from "../../lib";
import { describeEachDatabase, raw, rejection, statementsOf } from "../support/databases";
import { idsOf, markedIds, refusal, seed, storedRows } from "../support/rows";
import { entities, Member, Post, reset, Tag, Team } from "./entities";

describeEachDatabase("deleting and restoring", (db) => {
  let ds: DataSource;
  let frozen: DateTime | undefined;
  let ticks = 0;
  const now = () => frozen ?? DateTime.utc(2024, 1, 1).plus({ seconds: ++ticks });
  const teams = () => ds.getRepository(Team);
  const members = () => ds.getRepository(Member);

  before(async () => {
    ds = await db.open({ entities, subscribers: [SoftDeleteSubscriber], keepsake: { now } });
  });
  beforeEach(async () => {
    frozen = undefined;
    await reset(ds);
  });

  const paths: Record<string, (team: Team) => Promise<unknown>> = {
    remove: (team) => teams().remove(team),
    softRemove: (team) => teams().softRemove(team),
    "Active Record": (team) => team.remove(),
    delete: () => teams().delete(1),
    softDelete: () => teams().softDelete({ id: In([1]) }),
    "delete builder": () =>
      ds.createQueryBuilder().delete().from(Team).where("id = :id", { id: 1 }).execute(),
    "softDelete builder": () => teams().createQueryBuilder().softDelete().whereInIds([1]).execute(),
    "the marker through update": () => teams().update(1, { deletedAt: now() }),
    trash: () => trash(ds).delete(Team, 1),
  };
  const states: Record<string, () => Promise<Team>> = {
    unloaded: () => teams().findOneByOrFail({ id: 1 }),
    "partly loaded": () =>
      teams().findOneOrFail({ where: { id: 1, members: { id: 1 } }, relations: { members: true } }),
    dropped: async () =>
      Object.assign(await teams().findOneOrFail({ where: { id: 1 }, relations: { members: true } }), {
        members: [],
      }),
  };
  paths["the marker through save"] = (team) => teams().save(Object.assign(team, { deletedAt: now() }));

  for (const [path, remove] of Object.entries(paths)) {
    for (const [state, load] of Object.entries(states)) {
      it(`${path} marks the team and its ${state} members as one deletion`, async () => {
        await remove(await load());

        const [team, otherTeam] = await storedRows(ds, "team");
        const [first, second, other] = await storedRows(ds, "member");
        expect(team.deletionId).to.have.length(36);
        for (const member of [first, second]) {
          expect([member.deletedAt, member.deletionId, member.teamId]).to.eql([
            team.deletedAt,
            team.deletionId,
            1,
          ]);
        }
        expect([otherTeam.deletedAt, other.deletedAt]).to.eql([null, null]);
      });
    }
  }

  it("leaves a member that was deleted earlier in the same millisecond", async () => {
    frozen = DateTime.utc(2024, 5, 5);
    await members().delete(2);
    await teams().delete(1);
    expect((await teams().restore(1)).affected).to.equal(1);
    expect(await markedIds(ds, "member")).to.eql([2]);
    expect(await markedIds(ds, "team")).to.eql([]);
  });

  it("refuses to restore a member of a deleted team", async () => {
    await teams().delete(1);
    const before = await storedRows(ds, "member");
    const error = await refusal(ParentDeletedError, members().restore(1));
    expect(error).to.include({ entity: "Member", property: "team", code: "PARENT_DELETED" });
    expect(await storedRows(ds, "member")).to.eql(before);
  });

  it("restores one of two teams that one call deleted", async () => {
    const { id, counts } = await trash(ds).delete(Team, [1, 2]);
    expect(counts).to.eql({ Team: 2, Member: 3 });
    expect(await trash(ds).restore(Team, 2)).to.eql({ id, counts: { Team: 1, Member: 1 } });
    expect(await markedIds(ds, "member")).to.eql([1, 2]);
    expect(await trash(ds).undo(id)).to.eql({ id, counts: { Team: 1, Member: 2 } });
    expect((await trash(ds).undo(id)).counts).to.eql({});
  });

  it("removes a post without its tags or links, and keeps its id", async () => {
    const posts = ds.getRepository(Post);
    const post = await posts.findOneOrFail({ where: { id: 1 }, relations: { tags: true } });
    await posts.remove(post);
    expect(post.id).to.equal(1);
    expect(DateTime.isDateTime(post.deletedAt)).to.be.true;
    expect(await markedIds(ds, "tag")).to.eql([]);
    expect(await storedRows(ds, "post_tag", "tagId")).to.have.length(2);

    await posts.recover(post);
    expect(post.deletedAt).to.be.null;
    expect(idsOf((await posts.find({ relations: { tags: true } }))[0]!.tags)).to.eql([1, 2]);
  });

  it("keeps the first deletion time when an OR covers a deleted row", async () => {
    await members().delete(1);
    const [before] = await storedRows(ds, "member");
    const result = await members().createQueryBuilder().delete().where("id = 1").orWhere("id = 2").execute();
    expect(result.affected).to.equal(1);
    expect((await storedRows(ds, "member"))[0]).to.eql(before);
  });

  it("refuses empty criteria, an undefined id and a join", async () => {
    await members().delete(3);
    const before = await storedRows(ds, "member");
    for (const criteria of [
      {},
      [],
      undefined,
      null,
      "",
      { id: undefined },
      [{}],
      [1, undefined],
      { team: {} },
      { id: Not(undefined) },
    ] as any[]) {
      for (const method of ["delete", "softDelete", "restore"] as const)
        await refusal(InvalidValueError, members()[method](criteria));
      await refusal(InvalidValueError, trash(ds).delete(Member, criteria));
    }
    await refusal(InvalidValueError, members().remove(new Member()));
    await refusal(
      InvalidValueError,
      members().createQueryBuilder("m").innerJoin("m.team", "t", "t.id = 1").delete().execute(),
    );
    await refusal(
      InvalidValueError,
      members().createQueryBuilder().delete().where({ id: undefined }).execute(),
    );
    await rejection(members().createQueryBuilder().restore().where({}).execute());
    expect(await storedRows(ds, "member")).to.eql(before);
  });

  it("lists, updates and deletes the two live rows of three", async () => {
    await members().delete(3);
    expect(await members().count()).to.equal(2);
    expect((await members().update({ name: "" }, { name: "x" })).affected).to.equal(2);
    expect((await members().delete({ id: In([1, 2, 3]) })).affected).to.equal(2);
    expect((await storedRows(ds, "member")).map(({ name }) => name)).to.eql(["x", "x", ""]);
  });

  it("frees a unique value at each deletion, and refuses a restore that clashes", async () => {
    frozen = DateTime.utc(2024, 5, 5);
    const take = (id: number) => members().insert({ id, email: "a@example.com" });
    for (const id of [11, 12]) {
      await take(id);
      await members().delete(id);
    }
    await take(13);
    expect((await rejection(take(14))).message).to.match(/duplicate|unique/i);
    const error = await refusal(RestoreConflictError, members().restore(11));
    expect(error).to.include({ entity: "Member", property: "email" });
    expect(await markedIds(ds, "member")).to.eql([11, 12]);
  });

  it("restores nothing of a deletion whose child clashes, even if the caller commits", async () => {
    await members().update(1, { email: "a@example.com" });
    await teams().delete(1);
    await members().update(3, { email: "a@example.com" });
    const before = await storedRows(ds, "team");
    await ds.transaction((manager) => refusal(RestoreConflictError, manager.restore(Team, 1)));
    expect(await storedRows(ds, "team")).to.eql(before);
    expect(await markedIds(ds, "member")).to.eql([1, 2]);
  });

  it("upserts on a live key, past the deleted rows that hold it", async () => {
    await members().update(1, { email: "a@example.com" });
    await members().delete(1);
    await members().upsert({ id: 11, email: "a@example.com", name: "new" }, ["email"]);
    await members().upsert({ id: 11, email: "a@example.com", name: "newer" }, ["email"]);
    const rows = await raw(ds, `SELECT "id", "name" FROM "member" WHERE "email" IS NOT NULL ORDER BY "id"`);
    expect(rows).to.eql([
      { id: 1, name: "" },
      { id: 11, name: "newer" },
    ]);
  });

  it("marks nothing when the caller's transaction rolls back", async () => {
    const failure = await rejection(
      ds.transaction(async (manager) => {
        await manager.delete(Team, 1);
        expect(await manager.count(Member)).to.equal(1);
        throw new Error("undo");
      }),
    );
    expect(failure.message).to.equal("undo");
    expect([await markedIds(ds, "team"), await markedIds(ds, "member")]).to.eql([[], []]);
  });

  it("bumps the version and update time, and brings the entities in hand up to date", async () => {
    const team = await teams().findOneOrFail({ where: { id: 1 }, relations: { members: true } });
    const { updatedAt } = team;
    await teams().remove(team);
    expect(team.version).to.equal(2);
    expect(+team.updatedAt).to.be.above(+updatedAt);
    expect(team.members.map((member) => +member.deletedAt!)).to.eql([+team.deletedAt!, +team.deletedAt!]);
    expect(team).not.to.have.property("deletionId");

    await teams().remove(team);
    expect((await storedRows(ds, "team"))[0].version).to.equal(2);
    await teams().recover(team);
    expect([team.version, team.deletedAt, team.members[0]!.deletedAt]).to.eql([3, null, null]);
  });

  it("deletes a row with no dependants in one statement, and a tree in as many whatever its size", async () => {
    expect(await statementsOf(ds, () => ds.manager.delete(Tag, 1))).to.have.length(1);
    await seed(ds, [
      Member,
      Array.from({ length: 200 }, (_, index) => ({ id: 100 + index, team: { id: 2 } })),
    ]);
    const small = await statementsOf(ds, () => teams().delete(1));
    expect(await statementsOf(ds, () => teams().delete(2))).to.have.length(small.length);
  });

  it("deletes by a condition on a relation, and by a subquery on the table itself", async () => {
    await teams().update(2, { name: "second" });
    expect((await members().delete({ team: { name: "second" } })).affected).to.equal(1);
    const first = members().createQueryBuilder("m").select("MIN(m.id)").getQuery();
    await members().createQueryBuilder().delete().where(`id IN (${first})`).execute();
    expect(await markedIds(ds, "member")).to.eql([1, 3]);
  });

  it("deletes by an operator on a key that is no property", async () => {
    await members().delete({ team: { id: MoreThan(1) } });
    expect(await markedIds(ds, "member")).to.eql([3]);
  });

  it("restores through update and save inside withDeleted, with the cascade", async () => {
    await teams().delete([1, 2]);
    expect((await refusal(RowDeletedError, teams().update(1, { deletedAt: null }))).message).to.match(
      /restore\(\)/,
    );
    await withDeleted(async () => {
      await teams().update(1, { deletedAt: null, name: "back" });
      await teams().save(Object.assign(await teams().findOneByOrFail({ id: 2 }), { deletedAt: null }));
    });
    expect(await markedIds(ds, "member")).to.eql([]);
    expect((await storedRows(ds, "team")).map((row) => [row.name, row.deletedAt, row.deletionId])).to.eql([
      ["back", null, null],
      ["", null, null],
    ]);
  });

  it("lists deleted rows only in the trash", async () => {
    await teams().delete(1);
    const found = await trash(ds).find(Team, {
      where: [{ id: 1 }, { id: 2 }],
      relations: { members: true },
      take: 5,
    });
    expect(found.map((team) => [team.id, idsOf(team.members)])).to.eql([[1, [1, 2]]]);
  });

  it("gives an UPDATE as the SQL of a delete builder", async () => {
    const [sql, parameters] = members()
      .createQueryBuilder()
      .delete()
      .where("id = :id", { id: 1 })
      .getQueryAndParameters();
    await ds.query(sql, parameters);
    expect(await markedIds(ds, "member")).to.eql([1]);
  });

  it("stops a manager that the DataSource did not make", async () => {
    await refusal(
      MappingError,
      new EntityManager(ds).remove(await ds.manager.findOneByOrFail(Post, { id: 1 })),
    );
    expect(await storedRows(ds, "post_tag", "tagId")).to.have.length(2);
  });

  it("has no schema drift", async () => {
    expect((await ds.driver.createSchemaBuilder().log()).upQueries.map(({ query }) => query)).to.eql([]);
  });
});
