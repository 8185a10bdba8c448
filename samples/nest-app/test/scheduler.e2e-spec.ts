import assert from "node:assert/strict";
import { after, before, beforeEach, describe, it } from "node:test";
import { seed } from "../src/database/seed.js";
import { startApp } from "./test-app.js";
import type { TestApp } from "./test-app.js";

const FIRST = "2024-11-03T01:30:00.000-04:00[America/New_York]";
const SECOND = "2024-11-03T01:30:00.000-05:00[America/New_York]";

describe(`Scheduler on ${process.env.TEST_MYSQL_URL ? "MySQL" : "SQLite"}`, () => {
  let app: TestApp;
  /** Acme's Platform team, its two members, and a meeting that its lead organizes. */
  let team: number, lead: number, intern: number, meeting: number;

  const acme = () => app.as("acme-admin");
  const globex = () => app.as("globex-admin");
  const sql = (text: string, ...parameters: unknown[]) => app.dataSource.query(text, parameters);
  const idOf = async (table: string, column: string, value: string): Promise<number> =>
    (await sql(`SELECT MIN(id) AS id FROM ${table} WHERE ${column} = ?`, value))[0].id;
  const rowsIn = async (table: string) => (await sql(`SELECT id FROM ${table}`)).length;
  const pluck = (rows: Record<string, unknown>[], key: string) => rows.map((row) => row[key]);
  const newMeeting = (fields: object) => ({
    teamId: team,
    organizerId: lead,
    title: "Sync",
    startsAt: FIRST,
    duration: "PT1H",
    ...fields,
  });

  before(async () => void (app = await startApp()));
  after(() => app.stop());

  beforeEach(async () => {
    for (const table of ["meeting", "member", "team"]) await sql(`DELETE FROM \`${table}\``);
    await seed(app.nest);
    team = await idOf("team", "name", "Platform");
    lead = await idOf("`member`", "email", "platform-lead@acme.example");
    intern = await idOf("`member`", "email", "platform-intern@acme.example");
    meeting = await idOf("meeting", "title", "Maintenance window");
  });

  it("has a schema that matches the entities", async () => {
    const { upQueries } = await app.dataSource.driver.createSchemaBuilder().log();
    assert.deepEqual(upQueries, []);
  });

  it("reverts its migration and runs it again", { skip: !process.env.TEST_MYSQL_URL }, async () => {
    await app.dataSource.undoLastMigration();
    await assert.rejects(rowsIn("team"), /doesn't exist/);
    assert.equal((await app.dataSource.runMigrations()).length, 1);
  });

  it("serves Swagger UI and its document without a token", async () => {
    await app
      .as("none")
      .get("/docs")
      .expect(200, /swagger-ui/);
    const { body } = await app.as("none").get("/docs-json").expect(200);
    assert.equal(body.components.schemas.Meeting.properties.startsAt.type, "string");
    assert.equal(body.paths["/meetings"].get.parameters[0].schema.type, "string");
  });

  describe("time", () => {
    it("keeps a meeting's zone, and ends it across the clock change", async () => {
      const created = await acme().post("/meetings").send(newMeeting({})).expect(201);
      const { body } = await acme().get(`/meetings/${created.body.id}`).expect(200);
      for (const answer of [created.body, body]) {
        assert.deepEqual([answer.startsAt, answer.duration, answer.endsAt], [FIRST, "PT1H", SECOND]);
      }
      const [row] = await sql(
        "SELECT CAST(startsAt AS CHAR) AS at, startsAt_tz, startsAt_zone FROM meeting WHERE id = ?",
        body.id,
      );
      assert.deepEqual(Object.values(row), ["2024-11-03 05:30:00.000", -14400, "America/New_York"]);
    });

    it("saves a change of zone alone", async () => {
      const startsAt = "2024-11-03T14:30:00.000+09:00[Asia/Tokyo]";
      await acme().patch(`/meetings/${meeting}`).send({ startsAt }).expect(200);
      const { body } = await acme().get(`/meetings/${meeting}`);
      assert.deepEqual([body.startsAt, body.title], [startsAt, "Maintenance window"]);
    });

    it("finds meetings by instant", async () => {
      const later = await acme().get("/meetings").query({ from: SECOND }).expect(200);
      assert.deepEqual(pluck(later.body, "startsAt"), [
        SECOND,
        "2024-11-03T07:30:00.000+01:00[Europe/Paris]",
      ]);
      const earlier = await acme().get("/meetings?from=2024-11-03T14:30+09:00&before=2024-11-03T06:30Z");
      assert.deepEqual(pluck(earlier.body, "title"), ["Maintenance window", "Maintenance window"]);
      await acme()
        .get("/meetings?from=tomorrow")
        .expect(400, /ISO 8601/);
    });

    it("takes a team's zone in any letter case", async () => {
      const { body } = await acme().post("/teams").send({ name: "Data", homeZone: "asia/tokyo" }).expect(201);
      assert.equal(body.homeZone, "Asia/Tokyo");
      await acme()
        .post("/teams")
        .send({ name: "Ops", homeZone: "CST" })
        .expect(400, /ambiguous/);
    });

    for (const [fields, cause] of [
      [{ startsAt: "2024-11-03T10:00" }, /has no offset/],
      [{ startsAt: "2024-11-03T01:30[America/New_York]" }, /clock change repeats it/],
      [{ startsAt: null }, /startsAt should not be null/],
      [{ duration: "-PT1H" }, /more than zero/],
      [{ title: "" }, /title must be longer/],
      [{ tenantId: 2 }, /tenantId should not exist/],
    ] as const) {
      it(`refuses ${JSON.stringify(fields)}`, async () => {
        await acme().post("/meetings").send(newMeeting(fields)).expect(400, cause);
        await acme().patch(`/meetings/${meeting}`).send(fields).expect(400, cause);
        assert.equal(await rowsIn("meeting"), 6);
      });
    }
  });

  describe("tenants", () => {
    it("refuses an unknown token", async () => {
      await app.as("nobody").get("/teams").expect(401);
    });

    it("shows each of 60 parallel requests its own teams", async () => {
      const asks = Array.from({ length: 60 }, async (_, index) => {
        const { body } = await (index % 2 ? acme() : globex()).get("/teams").expect(200);
        assert.deepEqual(pluck(body, "name"), index % 2 ? ["Design", "Platform"] : ["Support"]);
      });
      await Promise.all(asks);
    });

    it("refuses a key to another tenant's row as it does a key to none", async () => {
      const join = (teamId: number) =>
        globex().post("/members").send({ teamId, email: "guest@globex.example" });
      const { body } = await join(team).expect(400, /FILTER/);
      await join(999_999).expect(400, body);

      const support = await idOf("team", "name", "Support");
      await globex()
        .post("/meetings")
        .send(newMeeting({ teamId: support }))
        .expect(400, /FILTER/);
      assert.deepEqual([await rowsIn("`member`"), await rowsIn("meeting")], [6, 6]);
    });

    it("keeps another tenant from reading, changing, deleting and restoring", async () => {
      await globex().get(`/teams/${team}`).expect(404);
      await globex().get(`/teams/${team}/deletion-preview`).expect(404);
      await globex().delete(`/teams/${team}`).expect(404);
      await globex().patch(`/meetings/${meeting}`).send({ title: "Ours" }).expect(404);

      const { body } = await acme().delete(`/teams/${team}`).expect(200);
      await globex().get("/trash").expect(200, { teams: [], members: [], meetings: [] });
      await globex().get("/trash/restorable").expect(200, []);
      await globex().post(`/trash/deletions/${body.id}/undo`).expect(404);
      await globex().post(`/trash/teams/${team}/restore`).expect(404);
      await globex().post("/trash/purge").send({ olderThanDays: 0 }).expect(200, { counts: {} });
      assert.equal((await sql("SELECT id FROM team WHERE deletedAt IS NOT NULL")).length, 1);
    });
  });

  describe("trash", () => {
    it("previews a delete, makes it, lists it, and undoes exactly it", async () => {
      await acme().delete(`/members/${intern}`).expect(200);
      const counts = { Team: 1, Member: 1, Meeting: 2 };
      await acme().get(`/teams/${team}/deletion-preview`).expect(200, { counts, blockers: [] });

      const { body: deletion } = await app.as("acme-staff").delete(`/teams/${team}`).expect(200);
      assert.deepEqual(deletion.counts, counts);
      await acme().get(`/meetings/${meeting}`).expect(404);
      assert.equal(await rowsIn("meeting"), 6);

      const { body: trash } = await acme().get("/trash").expect(200);
      assert.deepEqual(pluck(trash.members, "deletedBy"), ["staff@acme.example", "admin@acme.example"]);
      assert.deepEqual(pluck(trash.meetings, "startsAt"), [SECOND, FIRST]);
      assert.match(trash.teams[0].deletedAt, /^\d{4}-.*Z$/);

      const { body: restorable } = await acme().get("/trash/restorable").expect(200);
      assert.deepEqual(restorable, [{ kind: "teams", row: trash.teams[0], deletionId: deletion.id }]);

      await acme().post(`/trash/deletions/${deletion.id}/undo`).expect(200, { counts });
      await acme().get(`/meetings/${meeting}`).expect(200);
      assert.deepEqual(pluck((await acme().get("/trash")).body.members, "id"), [intern]);
    });

    it("does not delete an organizer", async () => {
      const blockers = [{ entity: "Meeting", property: "organizer", count: 2 }];
      assert.deepEqual((await acme().get(`/members/${lead}/deletion-preview`)).body.blockers, blockers);
      const { body } = await acme().delete(`/members/${lead}`).expect(409);
      assert.deepEqual([body.code, body.blockers], ["RESTRICTED_DELETE", blockers]);
    });

    it("does not restore a member into a deleted team", async () => {
      await acme().delete(`/teams/${team}`).expect(200);
      await acme()
        .post(`/trash/members/${intern}/restore`)
        .expect(409, /PARENT_DELETED/);
    });

    it("frees a deleted email, and restores its owner only once it is free again", async () => {
      const again = { teamId: team, email: "Platform-Intern@acme.example" };
      await acme().post("/members").send(again).expect(409);
      await acme().delete(`/members/${intern}`).expect(200);
      const { body } = await acme().post("/members").send(again).expect(201);

      const conflict = await acme()
        .post(`/trash/members/${intern}/restore`)
        .expect(409, /RESTORE_CONFLICT/);
      assert.doesNotMatch(conflict.text, /UPDATE|UNIQUE|Duplicate/);
      await acme().delete(`/members/${body.id}`).expect(200);
      await acme()
        .post(`/trash/members/${intern}/restore`)
        .expect(200, { counts: { Member: 1 } });
    });

    it("refuses what is not a deletion id", async () => {
      await acme()
        .post("/trash/deletions/latest/undo")
        .expect(400, /INVALID_VALUE/);
    });

    it("purges old deletions, for admins", async () => {
      const { body } = await acme().delete(`/teams/${team}`).expect(200);
      await app.as("acme-staff").post("/trash/purge").send({ olderThanDays: 0 }).expect(403);
      await acme().post("/trash/purge").send({ olderThanDays: 30 }).expect(200, { counts: {} });

      await acme().post("/trash/purge").send({ olderThanDays: 0 }).expect(200, { counts: body.counts });
      assert.deepEqual([await rowsIn("team"), await rowsIn("`member`"), await rowsIn("meeting")], [2, 4, 4]);
      await acme().post(`/trash/deletions/${body.id}/undo`).expect(404);
    });
  });
});
