import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { expect } from "chai";

const installed = (name: string) => join(__dirname, "node_modules", name);
const inRoot = (name: string) => join(__dirname, "../node_modules", name);

const COMPILERS = { 5: installed("typescript-5"), 6: inRoot("typescript"), 7: installed("typescript-7") };

const entity = (name: string, head: string, body: string) => `
  import { Column, Entity, ManyToOne, PrimaryGeneratedColumn } from "typeorm";
  import { SoftDelete } from "typeorm-keepsake";
  ${head}
  @Entity() @SoftDelete() export class ${name} { @PrimaryGeneratedColumn() id!: number; ${body} }`;

/** Inherited settings, a path alias, a type error, and an entity that only a pattern finds, outside the project. */
const project = (type: string) => ({
  "package.json": JSON.stringify({ type }),
  "base.json": JSON.stringify({
    compilerOptions: {
      strict: true,
      noEmit: true,
      experimentalDecorators: true,
      emitDecoratorMetadata: true,
    },
  }),
  "tsconfig.json": `{ // With a comment.
    "extends": "./base.json", "include": ["src"],
    "compilerOptions": { "module": "nodenext", "paths": { "@/*": ["./src/*"] } } }`,
  "src/team.entity.ts": entity("Team", "const wrong: number = 'text';", "@Column() name!: string;"),
  "more/member.entity.ts": entity(
    "Member",
    `import { Team } from "@/team.entity${type === "module" ? ".js" : ""}";`,
    '@ManyToOne(() => Team, { onDelete: "CASCADE" }) team!: Team;',
  ),
  "src/data-source.ts": `
    import { DataSource } from "typeorm";
    import { withKeepsake } from "typeorm-keepsake";
    const entities: string[] = ["*/*.entity.ts"];
    export default withKeepsake(new DataSource({ type: "sqljs", entities }), { timeZone: "UTC" });`,
});

describe("the keepsake command", () => {
  async function expectGraph(files: Record<string, string>, packages: Record<string, string>) {
    const folder = mkdtempSync(join(tmpdir(), "keepsake-compat-"));
    const [root, temporary] = [join(folder, "my project"), join(folder, "temporary")];
    try {
      for (const path of [temporary, join(root, "node_modules")]) mkdirSync(path, { recursive: true });
      for (const [path, text] of Object.entries(files)) {
        mkdirSync(dirname(join(root, path)), { recursive: true });
        writeFileSync(join(root, path), text);
      }
      const links = {
        typeorm: installed("typeorm"),
        "typeorm-keepsake": installed("typeorm-keepsake"),
        ...packages,
      };
      for (const [name, path] of Object.entries(links))
        symlinkSync(path, join(root, "node_modules", name), "junction");

      const args = [
        installed("typeorm-keepsake/dist/cli/main.js"),
        "graph",
        "--json",
        "-d",
        "src/data-source.ts",
      ];
      const env = { ...process.env, TMPDIR: temporary };
      const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: root, env });
      expect(JSON.parse(stdout).arrows).to.eql([
        { from: "Team", to: "Member", action: "CASCADE", relation: "Member.team" },
      ]);
      expect(readdirSync(temporary), "compiled files left behind").to.eql([]);
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  }

  for (const [version, typescript] of Object.entries(COMPILERS)) {
    for (const type of ["commonjs", "module"]) {
      it(`loads a ${type} project with TypeScript ${version}`, async () => {
        expect(require(join(typescript, "package.json")).version).to.match(new RegExp(`^${version}\\.`));
        await expectGraph(project(type), { typescript });
      });
    }
  }

  it("passes over a ts-node that is left beside TypeScript 7", async () => {
    await expectGraph(project("commonjs"), { typescript: COMPILERS[7], "ts-node": inRoot("ts-node") });
  });

  it("loads a project with TypeScript 7 and no tsconfig.json", async () => {
    const { "tsconfig.json": _config, ...files } = project("commonjs");
    files["more/member.entity.ts"] = files["more/member.entity.ts"].replace("@/", "../src/");
    await expectGraph(files, { typescript: COMPILERS[7] });
  });
});
