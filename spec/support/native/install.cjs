// Installs the packages of this folder, and links them into the root's node_modules, where TypeORM and the specs look.
// `npm test` runs it first. It does nothing the second time.
const { spawnSync } = require("node:child_process");
const { createHash } = require("node:crypto");
const { existsSync, readFileSync, symlinkSync, writeFileSync } = require("node:fs");
const { join } = require("node:path");

const installed = join(__dirname, "node_modules");
const root = join(__dirname, "../../../node_modules");

/** Runs npm, unless that step has passed for this lock file and this Node. */
function once(step, command, env) {
  const lock = readFileSync(join(__dirname, "package-lock.json"));
  const state = createHash("sha256").update(lock).update(process.versions.modules).digest("hex");
  const stamp = join(installed, `.${step}-${state}`);
  if (existsSync(stamp)) return true;
  console.log(`spec/support/native: ${command}`);
  const options = { cwd: __dirname, shell: true, stdio: "inherit", env: { ...env, ...process.env } };
  if (spawnSync(command, options).status !== 0) return false;
  writeFileSync(stamp, "");
  return true;
}

// Without scripts: Testcontainers' addons only speed up SSH, which the specs do not use.
if (!once("installed", "npm ci --ignore-scripts --no-audit --no-fund")) process.exit(1);
for (const name of Object.keys(require("./package.json").dependencies)) {
  if (!existsSync(join(root, name))) symlinkSync(join(installed, name), join(root, name), "junction");
}

// Where no binary can be downloaded it is compiled, and full optimization takes minutes that the specs do not win back.
// If that fails too, the specs say so and run on sql.js.
if ((process.env.DATABASES || "sqlite").includes("sqlite")) {
  once("built", "npm rebuild better-sqlite3", { CFLAGS: "-O1", CXXFLAGS: "-O0", JOBS: "max" });
}
