import { expect } from "chai";
import { DateTime, Duration } from "luxon";
import type { DataSource } from "typeorm";
import { InvalidValueError, MappingError, RestoreConflictError, trash } from "../../../lib";
import type { DeletionEvent, PurgeOptions } from "../../../lib";
import { describeEachDatabase, raw, rejection, statementsOf } from "../../support/databases";
import { markedIds, range, refusal, seed, storedRows } from "../../support/rows";
import {
  deleteDaysAgo,
  entities,
  Fan,
  Flag,
  Folder,
  idsIn,
  Invoice,
  link,
  Logo,
  Member,
  Note,
  now,
  olderThan,
  Photo,
  reset,
  Ring,
  Tag,
  Task,
  Team,
  TODAY,
} from "./entities";

describeEachDatabase("purge", (db) => {
  let ds: DataSource;
  before(async () => (ds = await db.open({ entities, keepsake: { now } })));
  beforeEach(() => reset(ds));

  const deleteOld = (entity: Function, where: unknown) => deleteDaysAgo(ds, 100, entity, where);
  const linkedTeams = async () => (await storedRows(ds, "team_tag", "teamId")).map((row) => row.teamId);
  const skip = (reason: string, relation: string | undefined, count = 1, entity = "Team") => ({
    entity,
    count,
    reason,
    relation,
  });

  /** Also checks that a dry run first only reads, and foretells the result. */
  async function purge(entity: Function, options: PurgeOptions = { olderThan }) {
    let foretold;
    const sent = await statementsOf(
      ds,
      async () => (foretold = await trash(ds).purge(entity, { ...options, dryRun: true })),
    );
    expect(sent.filter((sql) => !/^SELECT /.test(sql) || /FOR UPDATE|SHARE/.test(sql))).to.deep.equal([]);
    const result = await trash(ds).purge(entity, options);
    expect(foretold).to.deep.equal(result);
    return result;
  }

  /** Stops after one batch. */
  function interrupted(entity: Function) {
    const stop = new AbortController();
    return trash(ds).purge(entity, { batchSize: 1, signal: stop.signal, onProgress: () => stop.abort() });
  }

  for (const batchSize of [1, 2, 1000]) {
    describe(`in batches of ${batchSize}`, () => {
      const options = { olderThan, batchSize };

      it("removes old deletions with their children and links, and leaves newer and live rows", async () => {
        await deleteOld(Team, 1);
        await deleteDaysAgo(ds, 10, Team, 2);
        expect(await purge(Team, options)).to.deep.equal({
          counts: { Team: 1, Member: 2, Task: 1 },
          skipped: [],
        });
        expect(await idsIn(ds, "team")).to.deep.equal([2, 3]);
        expect(await idsIn(ds, "member")).to.deep.equal([21, 22, 31, 32]);
        expect(await linkedTeams()).to.deep.equal([2, 3]);
        expect(await idsIn(ds, "tag")).to.deep.equal([1]);
        expect((await trash(ds).restore(Team, 2)).counts).to.deep.equal({ Team: 1, Member: 2, Task: 1 });
      });

      it("counts a row with two purged parents once", async () => {
        await seed(ds, [
          Task,
          ["b", "c"].flatMap((list) =>
            range(3).map((id) => ({ list, id, member: { id: 12 }, team: { id: 2 } })),
          ),
        ]);
        await deleteOld(Team, [1, 2]);
        expect((await purge(Team, options)).counts).to.deep.equal({ Team: 2, Member: 4, Task: 8 });
        expect(await idsIn(ds, "task")).to.deep.equal([3]);
      });

      it("removes cycles, and rows that only other purged rows point to", async () => {
        await raw(ds, `UPDATE "team" SET "captainId" = 11, "rivalId" = 3 WHERE "id" = 1`);
        await raw(ds, `UPDATE "team" SET "captainId" = 12, "rivalId" = 2 WHERE "id" = 2`);
        await raw(ds, `UPDATE "team" SET "captainId" = 21, "rivalId" = 1 WHERE "id" = 3`);
        await deleteOld(Team, [1, 2, 3]);
        expect(await purge(Team, options)).to.deep.equal({
          counts: { Team: 3, Member: 6, Task: 3 },
          skipped: [],
        });
        expect(await idsIn(ds, "team")).to.deep.equal([]);
      });

      it("removes a cycle of NOT NULL keys", async () => {
        await raw(ds, `INSERT INTO "ring" ("id", "nextId") VALUES (1, 1), (2, 1), (3, 2), (4, 4), (5, 5)`);
        await raw(ds, `UPDATE "ring" SET "nextId" = 3 WHERE "id" = 1`);
        await deleteOld(Ring, [1, 4]);
        expect(await purge(Ring, options)).to.deep.equal({ counts: { Ring: 4 }, skipped: [] });
        expect(await idsIn(ds, "ring")).to.deep.equal([5]);
        await rejection(raw(ds, `INSERT INTO "ring" ("id", "nextId") VALUES (6, 99)`));
      });

      it("takes owned rows along, unless another row still points to them", async () => {
        await seed(ds, [Logo, [{ id: 1 }, { id: 2 }]], [Photo, [{ id: 1 }, { id: 2 }]]);
        await raw(ds, `UPDATE "team" SET "logoId" = CASE WHEN "id" = 1 THEN 1 ELSE 2 END`);
        await link(ds, "photos", 1, [1, 2]);
        await link(ds, "photos", 3, [2]);
        await deleteOld(Team, [1, 2]);
        expect((await purge(Team, options)).counts).to.include({ Team: 2, Logo: 1, Photo: 1 });
        expect([await idsIn(ds, "logo"), await idsIn(ds, "photo")]).to.deep.equal([[2], [2]]);
        expect(await storedRows(ds, "team_photo", "teamId")).to.deep.equal([{ teamId: 3, photoId: 2 }]);
      });

      it("leaves a deletion whole when a live row points into it, and nulls no key", async () => {
        await seed(ds, [Fan, [{ id: 1, team: { id: 1 } }]], [Note, [{ id: 1, member: { id: 22 } }]]);
        await deleteOld(Team, [1, 2, 3]);
        expect(await purge(Team, options)).to.deep.equal({
          counts: { Team: 1, Member: 2, Task: 1 },
          skipped: [skip("LIVE_ROWS", "Fan.team"), skip("LIVE_ROWS", "Note.member")],
        });
        expect((await storedRows(ds, "fan"))[0].teamId).to.equal(1);
        expect(await idsIn(ds, "note")).to.deep.equal([1]);
        expect(await linkedTeams()).to.deep.equal([1, 2]);
        expect((await trash(ds).restore(Team, [1, 2])).counts).to.deep.equal({ Team: 2, Member: 4, Task: 2 });
      });

      it("skips each ancestor of a row that has to stay", async () => {
        await seed(ds, [Folder, range(4).map((id) => ({ id, parent: id > 1 ? { id: id - 1 } : null }))]);
        await deleteOld(Folder, 1);
        await raw(ds, `UPDATE "folder" SET "deletedAt" = NULL WHERE "id" = 4`);
        expect(await purge(Folder, options)).to.deep.equal({
          counts: {},
          skipped: [skip("LIVE_ROWS", "Folder.parent", 3, "Folder")],
        });
        expect(await idsIn(ds, "folder")).to.deep.equal([1, 2, 3, 4]);
      });
    });
  }

  it("takes a child that was deleted earlier, and waits for one that was deleted later", async () => {
    await deleteDaysAgo(ds, 200, Member, 12);
    await deleteDaysAgo(ds, 10, Member, 22);
    await deleteOld(Team, [1, 2]);
    expect(await purge(Team)).to.deep.equal({
      counts: { Team: 1, Member: 2, Task: 1 },
      skipped: [skip("NEWER_ROWS", "Member.team")],
    });
  });

  it("leaves deleted rows that no cascade leads to, until they are purged themselves", async () => {
    await seed(ds, [Invoice, [{ id: 1, member: { id: 12 } }]]);
    await deleteOld(Invoice, 1);
    await deleteOld(Team, 1);
    expect(await purge(Team)).to.deep.equal({
      counts: {},
      skipped: [skip("DELETED_ROWS", "Invoice.member")],
    });
    await purge(Invoice);
    expect((await purge(Team)).counts).to.deep.equal({ Team: 1, Member: 2, Task: 1 });
  });

  it("does not let a key that only the database knows remove a row", async () => {
    await raw(
      ds,
      `CREATE TABLE "legacy" ("id" integer, "who" integer, FOREIGN KEY ("who") REFERENCES "member" ("id") ON DELETE CASCADE)`,
    );
    db.defer(() => raw(ds, `DROP TABLE "legacy"`));
    await raw(ds, `INSERT INTO "legacy" VALUES (1, 12)`);
    await deleteOld(Team, [1, 2]);
    expect((await purge(Team)).skipped).to.deep.equal([skip("LIVE_ROWS", "legacy.who")]);
    expect([await idsIn(ds, "legacy"), await idsIn(ds, "team")]).to.deep.equal([[1], [1, 3]]);
  });

  it("removes the links of the other end of a many-to-many", async () => {
    await deleteOld(Tag, 1);
    expect((await purge(Tag)).counts).to.deep.equal({ Tag: 1 });
    expect([await linkedTeams(), await idsIn(ds, "team")]).to.deep.equal([[], [1, 2, 3]]);
  });

  it("removes a chain 3,000 deep", async function () {
    this.timeout(300_000);
    await seed(ds, [
      Folder,
      range(3001).map((id) => ({ id, parent: id > 1 && id < 3001 ? { id: id - 1 } : null })),
    ]);
    await raw(ds, `UPDATE "folder" SET "deletedAt" = '2020-01-01 00:00:00.000' WHERE "id" <= 3000`);
    expect(await trash(ds).purge(Folder, { olderThan })).to.deep.equal({
      counts: { Folder: 3000 },
      skipped: [],
    });
    expect(await idsIn(ds, "folder")).to.deep.equal([3001]);
  });

  it("keeps each transaction to batchSize rows, however many children a row has", async () => {
    await seed(ds, [Member, range(48, 100).map((id) => ({ id, team: { id: 1 } }))]);
    await deleteOld(Team, 1);
    const seen: any[] = [];
    const sent = await statementsOf(ds, () =>
      trash(ds).purge(Team, { batchSize: 10, onProgress: (progress) => seen.push(progress) }),
    );
    const totals = seen.map(({ counts }) =>
      Object.values<number>(counts).reduce((sum, count) => sum + count, 0),
    );
    expect(totals).to.deep.equal([1, 11, 21, 31, 41, 51, 52]);
    expect(sent.filter((sql) => sql === "COMMIT")).to.have.length(7);
    expect(seen.at(-1)).to.include({ done: 1, total: 1 });
  });

  it("leaves a row that is restored between two batches", async () => {
    await seed(ds, [
      Member,
      [
        { id: 41, team: { id: 1 } },
        { id: 42, team: { id: 2 } },
      ],
    ]);
    await raw(ds, `DELETE FROM "task"`);
    await deleteOld(Team, 1);
    await deleteOld(Team, 2);
    await raw(ds, `DELETE FROM "member" WHERE "id" IN (21, 22)`);
    let restored: unknown;
    const onProgress = async () => (restored ??= (await trash(ds).restore(Team, 2)).counts);
    expect(await trash(ds).purge(Team, { batchSize: 2, onProgress })).to.deep.equal({
      counts: { Team: 1, Member: 3 },
      skipped: [skip("RESTORED", undefined)],
    });
    expect(restored).to.deep.equal({ Team: 1, Member: 1 });
    expect([await idsIn(ds, "member"), await markedIds(ds, "member"), await linkedTeams()]).to.deep.equal([
      [31, 32, 42],
      [],
      [2, 3],
    ]);
  });

  it("leaves a row that a live one comes to point to between two batches", async () => {
    await deleteOld(Team, 1);
    let inserted: unknown;
    const onProgress = () => (inserted ??= raw(ds, `INSERT INTO "note" ("id", "memberId") VALUES (1, 12)`));
    expect((await trash(ds).purge(Team, { batchSize: 1, onProgress })).skipped).to.deep.equal([
      skip("LIVE_ROWS", "Note.member"),
    ]);
    expect([await idsIn(ds, "note"), await linkedTeams()]).to.deep.equal([[1], [1, 2, 3]]);
  });

  it("either restores or purges each deletion whole when the two race", async () => {
    await deleteOld(Team, 1);
    await deleteOld(Team, 2);
    await deleteOld(Team, 3);
    const restore = (id: number) =>
      trash(ds)
        .restore(Team, id)
        .catch((error) => expect(error).to.be.instanceOf(RestoreConflictError));
    const restores: Promise<unknown>[] = [];
    await trash(ds).purge(Team, {
      batchSize: 3,
      onProgress: () => void (restores.length > 0 || restores.push(...range(3).map(restore))),
    });
    await Promise.all(restores);
    const teams = await idsIn(ds, "team");
    expect(await markedIds(ds, "team")).to.deep.equal([]);
    expect(await idsIn(ds, "member")).to.deep.equal(teams.flatMap((id) => [id * 10 + 1, id * 10 + 2]));
    expect([await idsIn(ds, "task"), await linkedTeams()]).to.deep.equal([teams, teams]);
  });

  it("refuses to restore a deletion that is partly purged, and finishes it on the next run", async () => {
    const { id } = await deleteOld(Team, 1);
    expect(await interrupted(Team)).to.deep.equal({ counts: { Task: 1 }, skipped: [] });
    await refusal(RestoreConflictError, trash(ds).restore(Team, 1));
    await refusal(RestoreConflictError, trash(ds).undo(id));
    expect(await linkedTeams()).to.deep.equal([1, 2, 3]);
    expect((await purge(Team)).counts).to.deep.equal({ Team: 1, Member: 2 });
  });

  it("refuses to undo a deletion of which some rows are purged whole, and restores the others by criteria", async () => {
    const { id } = await deleteOld(Team, [1, 2, 3]);
    await raw(ds, `INSERT INTO "note" ("id", "memberId") VALUES (1, 21), (2, 31)`);
    expect((await purge(Team)).counts).to.deep.equal({ Team: 1, Member: 2, Task: 1 });

    await refusal(RestoreConflictError, trash(ds).undo(id));
    expect(await markedIds(ds, "team")).to.deep.equal([2, 3]);
    expect(await trash(ds).restore(Team, 3)).to.deep.equal({ id, counts: { Team: 1, Member: 2, Task: 1 } });
    await refusal(RestoreConflictError, trash(ds).undo(id));
  });

  it("refuses to undo a deletion of two entities once one is purged, and undoes any other", async () => {
    let id!: string;
    ds.subscribers.push({ afterDeletion: (event: DeletionEvent) => (id = event.id!) } as object);
    db.defer(async () => ds.subscribers.pop());
    const other = await deleteOld(Team, 3);
    await ds.manager.remove([ds.manager.create(Member, { id: 12 }), ds.manager.create(Team, { id: 2 })]);
    await raw(ds, `INSERT INTO "note" ("id", "memberId") VALUES (1, 31)`);
    expect((await trash(ds).purge(Team)).counts).to.deep.equal({ Team: 1, Member: 2, Task: 1 });

    await refusal(RestoreConflictError, trash(ds).undo(id));
    expect((await trash(ds).undo(other.id)).counts).to.deep.equal({ Team: 1, Member: 2, Task: 1 });
    expect(await markedIds(ds, "member")).to.deep.equal([12]);
  });

  it("flags a deletion whose children or owned rows are purged by name, and no other", async () => {
    await seed(ds, [Photo, [{ id: 1 }]]);
    await link(ds, "photos", 3, [1]);
    await raw(ds, `UPDATE "task" SET "teamId" = NULL`);
    await raw(ds, `DELETE FROM "task" WHERE "id" = 3`);
    await deleteOld(Task, { id: 2 });
    for (const id of range(3)) await deleteOld(Team, id);
    await purge(Task);
    await purge(Photo);
    await refusal(RestoreConflictError, trash(ds).restore(Team, 1));
    await refusal(RestoreConflictError, trash(ds).restore(Team, 3));
    expect((await trash(ds).restore(Team, 2)).counts).to.deep.equal({ Team: 1, Member: 2 });
  });

  it("joins the caller's transaction", async () => {
    await deleteOld(Team, 1);
    const error = await rejection(
      ds.transaction(async (manager) => {
        throw new Error(JSON.stringify((await trash(manager).purge(Team, { batchSize: 1 })).counts));
      }),
    );
    expect(JSON.parse(error.message)).to.deep.equal({ Team: 1, Member: 2, Task: 1 });
    expect(await idsIn(ds, "task")).to.deep.equal([1, 2, 3]);
  });

  it("compares olderThan by instant, and keeps a row deleted at that very time", async () => {
    await deleteOld(Team, 1);
    const time = TODAY.minus({ days: 100 }).setZone("Asia/Kathmandu");
    expect((await purge(Team, { olderThan: time })).counts).to.deep.equal({});
    expect((await purge(Team, { olderThan: Duration.fromObject({ days: 100 }) })).counts).to.deep.equal({});
    expect((await purge(Team, { olderThan: time.plus(1) })).counts).to.include({ Team: 1 });
  });

  it("refuses olderThan on a marker that has no time, and purges it without", async () => {
    await seed(ds, [Flag, [{ id: 1 }, { id: 2 }]]);
    await deleteOld(Flag, 1);
    const error = await refusal(InvalidValueError, trash(ds).purge(Flag, { olderThan }));
    expect(error.message).to.match(/^Flag\.deleted: the marker holds no time/);
    expect((await purge(Flag, {})).counts).to.deep.equal({ Flag: 1 });
    expect(await idsIn(ds, "flag")).to.deep.equal([2]);
  });

  it("refuses bad options before any SQL", async () => {
    const ages = [
      undefined,
      null,
      90,
      "90d",
      {},
      { days: undefined },
      { days: -1 },
      { dayz: 1 },
      { years: 1e9 },
      DateTime.invalid("no"),
    ];
    const others = [
      { olderthan: olderThan },
      olderThan,
      new Date(),
      null,
      { batchSize: 0 },
      { batchSize: 1.5 },
      { dryRun: "false" },
    ];
    const sent = await statementsOf(ds, async () => {
      for (const options of [...ages.map((age) => ({ olderThan: age })), ...others])
        await refusal(InvalidValueError, trash(ds).purge(Team, options as any));
      await refusal(MappingError, trash(ds).purge(Note));
    });
    expect(sent).to.deep.equal([]);
  });
});
