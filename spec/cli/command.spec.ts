import { expect } from "chai";
import { DataSource } from "typeorm";
import { withKeepsake } from "../../lib";
import { addFilter, parseAge } from "../../lib/cli/arguments";
import { entities } from "../soft-delete/purge/entities";
import { describeEachDatabase } from "../support/databases";
import { command, keepsake } from "./support";

const inMemory = () => withKeepsake(new DataSource({ type: "sqljs", entities }), { timeZone: "UTC" });

describe("the keepsake command", () => {
  it("has help for each command", async () => {
    for (const [args, text] of [
      [[], "doctor"],
      [["purge"], "--older-than"],
      [["doctor"], "zone-tables"],
      [["graph"], "--dataSource"],
    ] as const) {
      const { code, stdout } = await command([...args, "--help"]);
      expect(code).to.equal(0);
      expect(stdout).to.include(text).and.include("Exit codes");
    }
  });

  it("ends with 2 on wrong usage", async () => {
    for (const args of [[], ["graph"], ["graph", "-d", "no-such-file"]])
      expect((await command(args)).code).to.equal(2);
    for (const line of [
      "purge",
      "purge Team 90d",
      "purge Team --older-than 90",
      "purge Team --batch-size 0",
      "doctor --ignore all",
    ]) {
      const { code, json } = await keepsake(inMemory(), `${line} --json`);
      expect([code, json.error.code]).to.deep.equal([2, "USAGE"]);
    }
  });

  it("reads ages and filters, and refuses what is ambiguous", () => {
    const ages = ["90d", "6mo", "30min", "P1Y2M", "2024-03-01", "2024-03-01T09:00+09:00"].map((text) =>
      parseAge(text).toISO(),
    );
    expect(ages).to.deep.equal([
      "P90D",
      "P6M",
      "PT30M",
      "P1Y2M",
      "2024-03-01T00:00:00.000Z",
      "2024-03-01T00:00:00.000Z",
    ]);
    for (const text of ["", "6m", "2024", "-1d", "P", "1.5d", "2024-03-01T09:00", "2024-13-01"])
      expect(() => parseAge(text), text).to.throw();
    const filters = ["a.id=07", "a.ids:=[1,2]", "b"].reduce((all, text) => addFilter(text, all), {});
    expect(filters).to.deep.equal({ a: { id: "07", ids: [1, 2] }, b: true });
    for (const text of ["a=7", "a.id=", "a.id=8", "a.x:=[1"])
      expect(() => addFilter(text, filters), text).to.throw();
  });

  it("takes the one DataSource that a file exports, however it does", async () => {
    const twice = inMemory();
    for (const exported of [
      { default: twice, named: twice, other: 1 },
      { default: Promise.resolve(inMemory()) },
      { default: inMemory().initialize() },
    ])
      expect((await keepsake(exported, "graph")).code).to.equal(0);
    expect((await keepsake({ one: inMemory(), two: inMemory() }, "graph")).stderr).to.include(
      "exports 2 DataSources",
    );
    expect((await keepsake({}, "graph")).stderr).to.include("exports 0 DataSources");
  });

  it("prints the cascade graph as Mermaid, without connecting", async () => {
    const dataSource = inMemory();
    const { code, stdout } = await keepsake(dataSource, "graph");
    expect([code, (dataSource.driver as any).databaseConnection]).to.deep.equal([0, undefined]);
    expect(stdout.split("\n").map((line) => line.trim())).to.include.members([
      "flowchart LR",
      'Team("Team")',
      'Note["Note (no marker)"]',
      'Team -->|"CASCADE: Member.team"| Member',
      'Team -.->|"KEEP: Fan.team"| Fan',
      'Member --x|"RESTRICT: Invoice.member"| Invoice',
      'Team -->|"OWNS: Team.photos"| Photo',
    ]);
  });

  it("masks passwords in what a failing file throws", async () => {
    const message = `mysql://app:s3cr@t@db/x and { password: "hun ter2" } and ?password=abc123&ssl=1 (using password: YES)`;
    const { stderr, stdout } = await keepsake(
      { default: { then: (_: unknown, fail: Function) => fail(new Error(message)) } },
      "doctor --json",
    );
    const masked = "mysql://app:***@db/x and { password: *** } and ?password=***&ssl=1 (using password: YES)";
    expect([stderr, JSON.parse(stdout).error.message]).to.deep.equal([`keepsake: ${masked}\n`, masked]);
  });
});

describeEachDatabase(
  "the keepsake command on a server",
  (db) => {
    it("prints no password when it cannot connect, even one that the server quotes", async () => {
      const options = await db.emptyDatabase();
      const url = Object.assign(new URL(options.url as string), {
        password: "hunter2",
        pathname: "/hunter2",
        username: "hunter2",
      });
      const { code, stdout, stderr } = await keepsake(
        await db.create({ ...options, url: url.href }),
        "doctor --json",
      );
      expect(code).to.equal(2);
      expect(stdout + stderr).not.to.include("hunter2");
      // MySQL may answer an unknown user by offering an authentication method.
      if (db.name !== "mysql") expect(stderr).to.include("***");
    });

    it("prints the graph of a DataSource that it never opens", async () => {
      expect((await keepsake(await db.create({ entities }), "graph --json")).json.arrows).to.deep.include({
        from: "Team",
        to: "Member",
        action: "CASCADE",
        relation: "Member.team",
      });
    });
  },
  ["mysql", "mariadb", "postgres"],
);
