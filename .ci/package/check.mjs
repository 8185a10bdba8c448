// Follows the README in an empty folder, as a user would: from a tarball and from a git URL, and with pnpm.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync } from "node:fs";
import { rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";

const root = resolve(import.meta.dirname, "../..");
const scratch = mkdtempSync(join(tmpdir(), "keepsake-package-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));

const read = (...path) => readFileSync(join(root, ...path), "utf8");
const tool = (name) => join(root, "node_modules/.bin", name);
const locked = (name) => `${name}@${JSON.parse(read("node_modules", name, "package.json")).version}`;

Object.assign(process.env, {
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
  npm_config_fund: "false",
});

async function run(cwd, command, args, env) {
  try {
    return (await promisify(execFile)(command, args, { cwd, env: { ...process.env, ...env } })).stdout;
  } catch (error) {
    throw new Error(`In ${basename(cwd)}: ${error.message}${error.stdout ?? ""}`, { cause: error });
  }
}

/** An optional addon that fails to compile is skipped in silence, so the install alone would not show one. */
function assertNothingNative() {
  const { packages } = JSON.parse(read("package-lock.json"));
  const native = Object.keys(packages).filter((path) => existsSync(join(root, path, "binding.gyp")));
  assert.deepEqual(native, [], "Packages that compile an addon belong in spec/support/native");
}

async function packedTarball() {
  await run(root, "npm", ["pack", "--pack-destination", scratch]);
  const tarball = join(
    scratch,
    readdirSync(scratch).find((name) => name.endsWith(".tgz")),
  );
  assertNothingNative();
  await run(root, tool("publint"), ["run", tarball, "--strict"]);
  await run(root, tool("attw"), [tarball, "--profile", "strict"]);
  console.log("The tarball passes publint and Are the Types Wrong");
  return tarball;
}

/** A repository of its own, so that changes which are not committed yet are checked too. */
async function gitUrl() {
  const repository = join(scratch, "repository");
  const filter = (path) => path === root || !["node_modules", "dist", ".git"].includes(basename(path));
  cpSync(root, repository, { recursive: true, filter });
  const identity = ["-c", "user.name=CI", "-c", "user.email=ci@localhost", "-c", "commit.gpgsign=false"];
  for (const args of [["init"], ["add", "."], ["commit", "-m", "Snapshot"]])
    await run(repository, "git", [...identity, ...args]);
  return `git+${pathToFileURL(repository)}`;
}

const readme = read("README.md");
const example = /^```ts\n([^]*?)^```/m.exec(readme)[1];
const expected = [...example.matchAll(/\/\/ => (.*)/g)].map(([, line]) => line);
assert.ok(expected.length > 0, "The README's example has no // => comments");

/** The words of each command in the README's sh blocks, from `npm init` to the one that runs the example. */
function readmeCommands() {
  const commands = [...readme.matchAll(/^```sh\n([^]*?)^```/gm)]
    .flatMap(([, block]) => block.replace(/#.*/g, "").split(/\n|&&/))
    .map((line) => line.trim().split(/\s+/))
    .filter(([program]) => program);
  const first = commands.findIndex(([program, verb]) => program === "npm" && verb === "init");
  const last = commands.findIndex(([program], index) => index > first && program === "node");
  assert.ok(first >= 0 && last > 0, "The README does not lead from `npm init` to running its example");
  return commands.slice(first, last + 1);
}

async function pnpm() {
  const folder = join(scratch, "tools");
  await run(scratch, "npm", ["install", "--prefix", folder, "pnpm@10"]);
  const program = join(folder, "node_modules/.bin/pnpm");
  return ([first, ...rest]) => {
    if (first === "npx") return [program, "exec", ...rest];
    return first === "npm" && rest[0] === "install" ? [program, "add", ...rest.slice(1)] : [first, ...rest];
  };
}

/** Nothing is added to what the README shows. Only where the pack comes from is ours to say, and TypeORM's version. */
async function followReadme(project, source, typeorm, translate = (words) => words) {
  const commands = readmeCommands();
  mkdirSync(project);
  writeFileSync(join(project, commands.at(-1).at(-1).replace(/js$/, "ts")), example);
  let printed;
  for (const words of commands) {
    const ours = (word) => (word.includes("typeorm-keepsake") ? source : word === "typeorm" ? typeorm : word);
    const [program, ...args] = translate(words.map(ours));
    // Without a C compiler: npm installs our development packages to build a git dependency, and that must need none.
    printed = await run(project, program, args, { CC: "false", CXX: "false" });
  }
  assert.deepEqual(printed.trimEnd().split("\n"), expected);
}

/** Beyond the README: both kinds of module, our declaration files, and the command. */
async function use(project) {
  await run(project, "npm", ["install", locked("@types/node")]);
  const sources = {
    example,
    "typed-use": read(".ci/package/typed-use.ts"),
    luxon: read(".ci/package/luxon-use.ts"),
  };
  mkdirSync(join(project, "both"));
  for (const [name, text] of Object.entries(sources))
    for (const extension of ["mts", "cts"])
      writeFileSync(join(project, "both", `${name}.${extension}`), text);
  // No skipLibCheck, so our declaration files are checked against this TypeORM.
  const compilerOptions = {
    strict: true,
    module: "node20",
    types: ["node"],
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
  };
  writeFileSync(join(project, "both/tsconfig.json"), JSON.stringify({ compilerOptions }));
  await run(project, tool("tsc"), ["--project", "both"]);
  for (const extension of ["mjs", "cjs"]) {
    const printed = await run(project, process.execPath, [`both/example.${extension}`]);
    assert.deepEqual(printed.trimEnd().split("\n"), expected, extension);
    await run(project, process.execPath, [`both/luxon.${extension}`]);
  }

  const sameExports = `
    const required = require("typeorm-keepsake");
    import("typeorm-keepsake").then((imported) => {
      assert.equal(imported.default, required, "the default export");
      for (const name of Object.keys(required)) assert.equal(imported[name], required[name], name);
    });`;
  await run(project, process.execPath, ["--input-type=commonjs", "--eval", sameExports]);
}

async function check(name, source, typeorm, installer) {
  const project = join(scratch, name);
  await followReadme(project, await source, typeorm, await installer?.());
  if (!installer) await use(project);
  assert.match(await run(project, join(project, "node_modules/.bin/keepsake"), ["--help"]), /doctor/);
  console.log(`${name}, with ${typeorm}: the README's commands and its example work`);
}

// The oldest TypeORM that the peer range allows, and the newest that is locked.
const oldest = `typeorm@${/[\d.]+/.exec(JSON.parse(read("package.json")).peerDependencies.typeorm)[0]}`;
const tarball = packedTarball();
const checks = [
  check("tarball", tarball, locked("typeorm")),
  check("pnpm", tarball, locked("typeorm"), pnpm),
  check("git", gitUrl(), oldest),
];
for (const { status, reason } of await Promise.allSettled(checks)) {
  if (status === "fulfilled") continue;
  console.error(reason.message);
  process.exitCode = 1;
}
