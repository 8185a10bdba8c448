import { expect } from "chai";
import { runNode } from "./support/child";
import { describeEachDatabase, raw } from "./support/databases";

const demo = (url: string) =>
  runNode(["--require", "tsx/cjs", "samples/demo/index.ts"], { DATABASE_URL: url });

function expectStory({ code, output }: Awaited<ReturnType<typeof demo>>) {
  expect(code, output).to.equal(0);
  const text = output.replace(/ +/g, " ").replace(/:00(\.000|\+00) /g, ":00 ");
  const [meetings, deleted, restored] = text.split(/^\d\. /m).slice(1);
  expect(meetings)
    .to.include("Release 2024-11-03 05:30:00 32400 Asia/Seoul | 2024-11-03 14:30 +09:00 Asia/Seoul")
    .and.include("Handover 2024-11-03 05:30:00 -14400 America/New_York | 2024-11-03 01:30 -04:00 America/")
    .and.include("Review 2024-11-03 06:30:00 -18000 America/New_York | 2024-11-03 01:30 -05:00 America/")
    .and.include("Asia/Seoul: Release, Handover.");
  expect(deleted!.match(/^ \w+ \d{4}-.* \| \(hidden\)$/gm)).to.have.length(4);
  for (const name of ["Core", "Ada", "Cy"]) expect(restored).to.include(`${name} NULL NULL | ${name}`);
  expect(restored).to.match(/Bo \d{4}-.* \| \(hidden\)/);
}

describeEachDatabase(
  "the demo",
  (db) => {
    it("tells its story in DATABASE_URL, and leaves that database as it was", async () => {
      const connection = await db.emptyDatabase();
      const mine = await db.open({ ...connection, keepsake: false });
      await raw(mine, `CREATE TABLE "team" ("note" varchar(10))`);
      await raw(mine, `INSERT INTO "team" VALUES ('mine')`);

      expectStory(await demo(String(connection.url)));

      const schema = db.isMysqlFamily ? "DATABASE()" : "current_schema()";
      const tables = `SELECT table_name AS name FROM information_schema.tables WHERE table_schema = ${schema}`;
      expect(await raw(mine, tables)).to.eql([{ name: "team" }]);
      expect(await raw(mine, `SELECT * FROM "team"`)).to.eql([{ note: "mine" }]);
    });
  },
  ["mysql", "mariadb", "postgres"],
);

describeEachDatabase(
  "the demo",
  () => {
    it("tells its story on embedded SQLite by default", async () => expectStory(await demo("")));

    it("refuses a URL that it cannot use, without printing it", async () => {
      const { code, output } = await demo("unknown://me:hunter2@127.0.0.1/db");
      expect(code).to.equal(1);
      expect(output).to.include("DATABASE_URL must look like").and.not.include("hunter2");
    });
  },
  ["sqljs"],
);
