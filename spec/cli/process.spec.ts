import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { expect } from "chai";
import { ROOT } from "../support/child";

const node = (args: string[], cwd: string) => promisify(execFile)(process.execPath, args, { cwd });

const entity = (name: string, head: string, body: string) => `
  import { Column, Entity, ManyToOne, PrimaryGeneratedColumn } from "typeorm";
  import { SoftDelete } from "typeorm-keepsake";
  ${head}
  @Entity() @SoftDelete() export class ${name} { @PrimaryGeneratedColumn() id!: number; ${body} }`;

const TYPESCRIPT = `
  import { DataSource } from "typeorm";
  import { withKeepsake } from "typeorm-keepsake";
  console.log("loading");
  const entities: string[] = ["*.entity.ts"];
  export default withKeepsake(new DataSource({ type: "sqljs", entities }), { timeZone: "UTC" });`;

const JAVASCRIPT = `
  import { DataSource, Entity, PrimaryColumn } from "typeorm";
  import { SoftDelete, withKeepsake } from "typeorm-keepsake";
  class Log {}
  PrimaryColumn("integer")(Log.prototype, "id");
  SoftDelete()(Log);
  Entity("log")(Log);
  const dataSource = withKeepsake(new DataSource({ type: "sqljs", entities: [Log], synchronize: true }), { timeZone: "UTC" });
  await dataSource.initialize();
  await dataSource.query(\`WITH RECURSIVE n (id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n WHERE id < 50000)
    INSERT INTO log (id, deletedAt) SELECT id, '2020-01-01 00:00:00.000' FROM n\`);
  dataSource.subscribers.push({ afterTransactionCommit: () => console.log("committed") });
  setInterval(() => {}, 1000);
  export { dataSource };`;

describe("the built keepsake command", function () {
  this.timeout(180_000);
  let folder: string;
  let main: string;

  function write(path: string, text: string) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }

  function install(project: string, name: string, from = name) {
    mkdirSync(join(folder, project, "node_modules"), { recursive: true });
    symlinkSync(join(ROOT, "node_modules", from), join(folder, project, "node_modules", name), "junction");
  }

  before(async () => {
    folder = mkdtempSync(join(tmpdir(), "keepsake-spec-"));
    const pack = join(folder, "node_modules/typeorm-keepsake");
    main = join(pack, "dist/cli/main.js");
    const build = [
      "-p",
      "tsconfig.build.json",
      "--noCheck",
      "--declaration",
      "false",
      "--outDir",
      join(pack, "dist"),
    ];
    await node([require.resolve("typescript/bin/tsc"), ...build], ROOT);
    copyFileSync(join(ROOT, "package.json"), join(pack, "package.json"));
    for (const name of ["luxon", "commander", "cli-progress", "jiti", "typescript"]) install(".", name);
    install(".", "typeorm", process.env.TYPEORM === "0.3" ? "typeorm-0.3" : "typeorm");
  });
  after(() => rmSync(folder, { recursive: true, force: true }));

  for (const compiler of ["ts-node", "typescript"]) {
    for (const type of ["commonjs", "module"]) {
      it(`loads a ${type} project with ${compiler}, with decorator metadata and entities found by pattern`, async () => {
        const project = `${compiler}-${type}`;
        const compilerOptions = {
          module: "nodenext",
          target: "es2022",
          experimentalDecorators: true,
          emitDecoratorMetadata: true,
        };
        const imported = `import { Team } from "./team.entity${type === "module" ? ".js" : ""}";`;
        write(`${project}/package.json`, JSON.stringify({ type }));
        write(
          `${project}/tsconfig.json`,
          JSON.stringify({ compilerOptions, "ts-node": { transpileOnly: true } }),
        );
        write(`${project}/team.entity.ts`, entity("Team", "", "@Column() name!: string;"));
        write(
          `${project}/member.entity.ts`,
          entity("Member", imported, '@ManyToOne(() => Team, { onDelete: "CASCADE" }) team!: Team;'),
        );
        write(`${project}/data-source.ts`, TYPESCRIPT);
        if (compiler === "ts-node") install(project, "ts-node");

        const { stdout, stderr } = await node(
          [main, "graph", "--json", "-d", "data-source.ts"],
          join(folder, project),
        );
        expect(JSON.parse(stdout).arrows).to.deep.equal([
          { from: "Team", to: "Member", action: "CASCADE", relation: "Member.team" },
        ]);
        expect(stderr).to.include("loading");
      });
    }
  }

  it("loads an ES module, and ends a purge on SIGINT with what it has done", async () => {
    write("data-source.mjs", JAVASCRIPT);
    const args = [main, "-d", "data-source.mjs", "purge", "Log", "--batch-size", "1", "--yes", "--json"];
    const child = spawn(process.execPath, args, { cwd: folder });
    let stdout = "";
    child.stdout.on("data", (chunk) => (stdout += chunk));
    child.stderr.once("data", () => child.kill("SIGINT")).resume();
    const [code] = await once(child, "close");
    expect(code).to.equal(130);
    expect(JSON.parse(stdout).interrupted).to.equal(true);
    expect(JSON.parse(stdout).counts.Log).to.be.within(1, 49_999);
  });
});
