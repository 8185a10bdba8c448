import { readFileSync } from "node:fs";
import { expect } from "chai";
import { DateTime, Duration, Zone } from "luxon";
import type { DataSource } from "typeorm";
import * as pack from "../../lib";
import { describeEachDatabase, raw, rejection, statementsOf, warningsOf } from "../support/databases";
import { expectNoDrift, idsOf, refusal, storedRows } from "../support/rows";
import { entitiesFor, options, times } from "./first/application";
import { dumpFile } from "./first/dump-file";

function shown(value: unknown): unknown {
  if (value instanceof DateTime) return `${value.toISO()} ${value.zoneName}`;
  if (value instanceof Duration) return value.toISO();
  return value instanceof Zone ? value.name : value;
}

// The tests follow one upgraded database, in order.
describeEachDatabase("a database that the first release wrote", (db) => {
  let ds: DataSource;
  let ids: Record<string, string>;
  const liveIds = async () => {
    const lists = ["Team", "Project", "Task", "Person", "Invoice", "Tag", "Memo"].map(
      async (name) => `${name} ${idsOf(await ds.manager.find(name))}`,
    );
    return (await Promise.all(lists)).map((list) => list.trim()).join("; ");
  };

  before(async () => {
    const file = dumpFile(db.isSqlite ? "sqlite" : db.name);
    const [header, ...statements] = readFileSync(file, "utf8").trim().split("\n");
    ids = JSON.parse(header!.slice("-- ".length));
    ds = await db.open({ entities: entitiesFor(pack), synchronize: false, keepsake: options });
    for (const sql of statements) await ds.query(sql);
  });

  it("needs no change of its tables or archives", async () => {
    await expectNoDrift(ds);
    const runner = ds.createQueryRunner();
    const sent = await statementsOf(ds, () => pack.createArchiveTables(runner, "Team"));
    await runner.release();
    expect(sent.filter((sql) => /^(CREATE|ALTER|DROP)/.test(sql))).to.eql([]);
    expect(warningsOf(ds)).to.eql([]);
  });

  it("gives every value back, and finds the row by each", async () => {
    const { receivedAt, ...row } = await ds.manager.findOneByOrFail<any>("Times", { id: 1 });
    const utc = "2024-07-01T10:00:00.123Z UTC";
    expect(Object.fromEntries(Object.entries(row).map(([name, value]) => [name, shown(value)]))).to.eql({
      ...times,
      instant: utc,
      seconds: "2024-07-01T10:00:00.000Z UTC",
      timestamp: utc,
      zoned: "2024-07-01T12:00:00.123+02:00 Europe/Paris",
      zonedUtc: utc,
      zonedWall: "2024-07-01T06:00:00.123-04:00 America/New_York",
      offset: "2024-07-01T12:00:00.123+02:00 UTC+2",
      duration: "PT36H0.5S",
      period: "P1Y2M3D",
      zone: "Asia/Kathmandu",
      createdAt: utc,
      updatedAt: utc,
    });
    for (const [name, value] of Object.entries({ ...times, receivedAt })) {
      expect(await ds.manager.countBy("Times", { [name]: value }), name).to.equal(1);
    }
  });

  it("hides its deleted rows, and keeps their markers", async () => {
    expect(await liveIds()).to.equal("Team 2; Project; Task; Person; Invoice; Tag 1; Memo");
    const [team] = await pack.trash(ds).find<any>("Team", { where: { id: 1 } });
    expect([shown(team.deletedAt), team.deletedBy]).to.eql(["2024-07-01T10:00:00.123Z UTC", "ada"]);
  });

  it("holds unique values for live rows only", async () => {
    await rejection(ds.manager.insert("Team", { id: 9, name: "team 2" }));
    await ds.manager.insert("Team", { id: 9, name: "team 1" });
    await refusal(pack.RestoreConflictError, pack.trash(ds).undo(ids.team!));
    await raw(ds, `DELETE FROM "team" WHERE id = 9`);
  });

  it("undoes each deletion exactly, but for the one that was partly purged", async () => {
    const undo = async (name: string) => (await pack.trash(ds).undo(ids[name]!)).counts;
    await refusal(pack.RestoreConflictError, undo("partlyPurged"));
    expect(await undo("team")).to.eql({ Team: 1, Project: 1, Task: 1 });
    expect(await undo("people")).to.eql({ Person: 2, Task: 1 });
    expect(await undo("task")).to.eql({ Task: 1 });
    expect(await undo("orphan")).to.eql({ Project: 1 });
    expect(await undo("memo")).to.eql({ Memo: 1 });
    await ds.manager.restore("Invoice", 1);
    await ds.manager.restore("Tag", 2);

    expect(await liveIds()).to.equal(
      "Team 1,2; Project 1,2; Task 1,2,3; Person 1,2; Invoice 1; Tag 1,2; Memo 1",
    );
    const team = await ds.manager.findOneOrFail<any>("Team", {
      where: { id: 1 },
      relations: { tags: true, projects: true },
    });
    expect([idsOf(team.tags), team.projects[0].status, team.deletedBy]).to.eql([[1, 2], "PAUSED", null]);
  });

  it("purges into the archive tables that it has", async () => {
    await ds.manager.delete("Team", 1);
    const { counts } = await pack.trash(ds).purge("Team", { archive: true });
    expect(counts).to.eql({ Team: 2, Project: 2, Task: 3 });
    expect(idsOf(await storedRows(ds, "team_archive"))).to.eql([1, 3, 4]);
    expect(idsOf(await storedRows(ds, "task_archive"))).to.eql([1, 2, 3, 4, 5]);
    expect(await storedRows(ds, "team_tags_tag_archive", "teamId")).to.have.length(6);
  });
});
