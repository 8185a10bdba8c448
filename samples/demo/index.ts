import { DateTime } from "luxon";
import type { DataSource } from "typeorm";
import { storedRows, withTables } from "./database";
import { Meeting, Member, Team } from "./entities";
import { printBeside, say } from "./print";

const show = (time: DateTime) => `${time.toFormat("yyyy-MM-dd HH:mm ZZ")} ${time.zoneName}`;

async function meetingsKeepTheirZone(dataSource: DataSource) {
  const meetings = dataSource.getRepository(Meeting);
  const seoul = DateTime.fromISO("2024-11-03T14:30", { zone: "Asia/Seoul" });
  const newYork = seoul.setZone("America/New_York");

  say("1. Meetings in Seoul and New York, on the night when New York's clocks show 01:30 twice.");
  await meetings.save([
    { id: 1, title: "Release", startsAt: seoul },
    { id: 2, title: "Handover", startsAt: newYork },
    { id: 3, title: "Review", startsAt: newYork.plus({ hours: 1 }) },
  ]);
  const loaded = new Map((await meetings.find()).map(({ id, startsAt }) => [id, show(startsAt)]));
  const stored = await storedRows(dataSource, Meeting, ["id", "title", "starts", "starts_tz", "starts_zone"]);
  printBeside("meeting", stored, (row) => loaded.get(Number(row.id))!);

  const found = await meetings.find({ where: { startsAt: seoul }, order: { id: "ASC" } });
  say(`   Queries go by instant. At ${show(seoul)}: ${found.map(({ title }) => title).join(", ")}.`);
}

async function aTeamComesBackAsItWas(dataSource: DataSource) {
  const teams = dataSource.getRepository(Team);
  const members = dataSource.getRepository(Member);
  const printTables = async () => {
    for (const { target, metadata, manager } of [teams, members]) {
      const loaded = new Map((await manager.find<Team | Member>(target)).map(({ id, name }) => [id, name]));
      const stored = await storedRows(dataSource, target, ["id", "name", "deleted_at", "deletionId"]);
      printBeside(metadata.givenTableName!, stored, (row) => loaded.get(Number(row.id)) ?? "(hidden)");
    }
  };
  const people = ["Ada", "Bo", "Cy"].map((name, index) => ({ id: index + 1, name }));
  await teams.save({ id: 1, name: "Core", members: people });

  say("2. Bo leaves: members.delete(2). Then the team closes: teams.delete(1).");
  console.log("   No member is loaded. Each row records which deletion took it.");
  await members.delete(2);
  await teams.delete(1);
  await printTables();

  say("3. That was a mistake: teams.restore(1) brings back what that deletion took, and so not Bo.");
  await teams.restore(1);
  await printTables();
}

withTables(process.env.DATABASE_URL, async (dataSource) => {
  const { type } = dataSource.options;
  console.log(`typeorm-keepsake on ${type}, from a process in ${DateTime.local().zoneName}`);
  await meetingsKeepTheirZone(dataSource);
  await aTeamComesBackAsItWas(dataSource);
}).then(
  () => say("The demo has dropped its tables. Its source is in samples/demo."),
  (error: NodeJS.ErrnoException) => {
    // A connection that is refused on several addresses has a code and no message.
    console.error(`The demo failed: ${error.message || error.code}`);
    process.exitCode = 1;
  },
);
