// Installs the working tree as users would, from a tarball and from a git URL, and uses it there.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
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

async function run(cwd, command, args, env) {
  try {
    return (await promisify(execFile)(command, args, { cwd, env: { ...process.env, ...env } })).stdout;
  } catch (error) {
    throw new Error(`In ${basename(cwd)}: ${error.message}${error.stdout ?? ""}`, { cause: error });
  }
}

async function packedTarball() {
  await run(root, "npm", ["pack", "--pack-destination", scratch]);
  const tarball = join(
    scratch,
    readdirSync(scratch).find((name) => name.endsWith(".tgz")),
  );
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

async function install(name, source, typeorm) {
  const project = join(scratch, name);
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), "{}");
  const packages = [source, typeorm, ...["luxon", "sql.js", "@types/node"].map(locked)];
  // Without a C compiler: npm installs our development packages to build a git dependency, and that must need none.
  await run(project, "npm", ["install", "--prefer-offline", "--no-audit", "--no-fund", ...packages], {
    CC: "false",
    CXX: "false",
  });
  return project;
}

async function use(project) {
  const example = /^```ts\n([^]*?)^```/m.exec(read("README.md"))[1];
  const expected = [...example.matchAll(/\/\/ => (.*)/g)].map(([, line]) => line);
  assert.ok(expected.length > 0, "The README's example has no // => comments");
  const files = ["mts", "cts"].flatMap((extension) => {
    writeFileSync(join(project, `example.${extension}`), example);
    writeFileSync(join(project, `typed-use.${extension}`), read(".ci/package/typed-use.ts"));
    return [`example.${extension}`, `typed-use.${extension}`];
  });
  // No skipLibCheck, so our declaration files are checked against this TypeORM.
  const compilerOptions = {
    strict: true,
    module: "node20",
    types: ["node"],
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
  };
  writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ compilerOptions, files }));
  await run(project, tool("tsc"), []);
  for (const file of ["example.mjs", "example.cjs"])
    assert.deepEqual((await run(project, process.execPath, [file])).trimEnd().split("\n"), expected, file);

  const sameExports = `
    const [required, imported] = [require("typeorm-keepsake"), import("typeorm-keepsake")];
    imported.then((all) => Object.keys(required).forEach((name) => assert.equal(all[name], required[name], name)));`;
  await run(project, process.execPath, ["--eval", sameExports]);
  assert.match(await run(project, join(project, "node_modules/.bin/keepsake"), ["--help"]), /doctor/);
}

// The oldest TypeORM that the peer range allows, and the newest that is locked.
const oldest = `typeorm@${/[\d.]+/.exec(JSON.parse(read("package.json")).peerDependencies.typeorm)[0]}`;
async function check(name, source, typeorm) {
  await use(await install(name, await source(), typeorm));
  console.log(`Installed from ${name} with ${typeorm}: the README's example runs as ESM and CommonJS`);
}

const checks = [check("tarball", packedTarball, locked("typeorm")), check("git", gitUrl, oldest)];
for (const { status, reason } of await Promise.allSettled(checks)) {
  if (status === "fulfilled") continue;
  console.error(reason.message);
  process.exitCode = 1;
}
