import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { DateTime } from "luxon";
import type { DataSource } from "typeorm";
import { trash } from "../../lib";
import { scratchFolder, sharedDatabase } from "../cli/support";
import { runNode } from "../support/child";
import { describeEachDatabase, rejection } from "../support/databases";
import { storedRows } from "../support/rows";
import * as entities from "./project/entities";
import { SnakeCase } from "./project/snake-case";

const { MemberCard, Pitch, SportsTeam } = entities;

describeEachDatabase("TypeORM's CLI under tsx, with snake-case names", (db) => {
  let folder: string;
  let connection: Record<string, unknown>;
  let dataSource: DataSource;

  const typeorm = (...args: string[]) =>
    runNode(
      [
        "--require",
        "tsx/cjs",
        require.resolve("typeorm/cli"),
        ...args,
        "-d",
        "spec/compat/project/data-source.ts",
      ],
      { CONNECTION: JSON.stringify(connection) },
    );
  const generate = (name: string) => typeorm("migration:generate", join(folder, name), "--outputJs");

  before("generate a migration and run it", async function () {
    this.timeout(180_000);
    folder = scratchFolder(db);
    connection = { ...(await sharedDatabase(db)), migrations: [join(folder, "*.js")] };
    for (const command of [() => generate("First"), () => typeorm("migration:run")]) {
      const { code, output } = await command();
      expect(code, output).to.equal(0);
    }
    dataSource = await db.open({
      ...connection,
      entities,
      namingStrategy: new SnakeCase(),
      synchronize: false,
    });
  });

  it("has nothing to generate or to log afterwards", async () => {
    // In turn: on sql.js each command rewrites the file that the other would be reading.
    const [second, log] = [await generate("Second"), await typeorm("schema:log")];
    expect(second.output).to.include("No changes in database schema were found");
    expect(log.output).to.include("Your schema is up to date");
    expect(readdirSync(folder).filter((name) => name.endsWith(".js"))).to.have.length(1);
  });

  it("made tables on which zones, live keys, cascades and restores work", async () => {
    const { manager } = dataSource;
    const kickOff = DateTime.fromISO("2024-07-01T12:00", { zone: "Asia/Seoul" });
    const team = { teamName: "Core", kickOff, weeklySlot: { startsAt: kickOff } };
    await manager.save(SportsTeam, { ...team, members: [{ shirtNumber: 9 }] });
    await manager.insert(MemberCard, { holder: { id: 1 }, cardStatus: "blocked" });
    expect((await rejection(manager.insert(SportsTeam, { ...team }))).message).to.match(/unique|duplicate/i);

    const { id, counts } = await trash(manager).delete(SportsTeam, { kickOff });
    expect(counts).to.eql({ SportsTeam: 1, TeamMember: 1, MemberCard: 1 });
    const [row] = await storedRows(dataSource, "sports_team");
    expect(row).to.include({ deletion_id: id, kick_off_tz: 32400, weekly_slot_starts_at_zone: "Asia/Seoul" });
    await trash(manager).undo(id);
    const card = await manager.findOneOrFail(MemberCard, {
      where: { id: 1 },
      relations: { holder: { homeTeam: true } },
    });
    expect([card.cardStatus, card.holder.homeTeam.kickOff.zoneName]).to.eql(["blocked", "Asia/Seoul"]);
    expect(card.holder.homeTeam.matchLength.as("minutes")).to.equal(90);

    await manager.insert(Pitch, { pitchName: "North" });
    await manager.delete(Pitch, 1);
    await manager.insert(Pitch, { pitchName: "North" });
    expect(await storedRows(dataSource, "pitch")).to.have.length(2);
  });

  it("gave the pack's own columns snake-case names too", async () => {
    const runner = dataSource.createQueryRunner();
    const tables = await runner.getTables(dataSource.entityMetadatas.map(({ tableName }) => tableName));
    await runner.release();
    const names = tables.flatMap(({ columns }) => columns.map(({ name }) => name));
    expect(names).to.include.members(["deleted_at", "deleted_by", "deletion_id", "kick_off_zone"]);
    expect(names.filter((name) => !/^[a-z0-9_]+$/.test(name))).to.eql([]);
  });

  it("reverts the migration", async () => {
    await dataSource.undoLastMigration();
    expect((await rejection(storedRows(dataSource, "sports_team"))).message).to.match(/exist|no such table/);
  });
});
