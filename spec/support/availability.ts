import { spawnSync } from "node:child_process";
import { findBinaries } from "./local/binaries";

export const SERVER_NAMES = ["mysql", "mariadb", "postgres"] as const;
const DATABASE_NAMES = [...SERVER_NAMES, "sqlite", "sqljs"] as const;

export type ServerName = (typeof SERVER_NAMES)[number];
export type DatabaseName = (typeof DATABASE_NAMES)[number];

const HOW_TO_INSTALL = {
  mysql: "install MySQL (on Debian, `sudo .ci/install-mysql`; KEEPSAKE_MYSQLD names a mysqld off the PATH)",
  mariadb: "install MariaDB (on Debian, `sudo apt-get install mariadb-server`)",
  postgres: "install PostgreSQL (on Debian, `sudo apt-get install postgresql`)",
};

const omissions = new Set<string>();
let selected: DatabaseName[] | undefined;
let docker: boolean | undefined;

export function isServer(name: DatabaseName): name is ServerName {
  return name !== "sqlite" && name !== "sqljs";
}

export function urlVariable(name: ServerName) {
  return `KEEPSAKE_${name.toUpperCase()}_URL`;
}

/** Where the shared server of a kind comes from. Synchronous, since specs are declared from the answer. */
export function sourceOf(name: ServerName): "url" | "docker" | "binaries" | undefined {
  if (process.env[urlVariable(name)]) return "url";
  if (dockerAnswers()) return "docker";
  return findBinaries(name) && "binaries";
}

/** The databases in DATABASES, or all of them, less those that cannot run here. */
export function selectedDatabases(): DatabaseName[] {
  selected ??= [...new Set(requestedDatabases().flatMap(availableFor))];
  if (selected.length === 0) throw new Error(`No database is left to run on.\n${omissionReport()}`);
  return selected;
}

/** The selected servers that a spec can start, kill and replicate for itself. */
export function privateServerNames(): ServerName[] {
  return selectedDatabases()
    .filter(isServer)
    .filter((name) => {
      if (findBinaries(name)) return true;
      leaveOut(`${name} restarts and replicas: they need local binaries, so ${HOW_TO_INSTALL[name]}.`);
      return false;
    });
}

/** What was left out and how to get it; empty when nothing was. */
export function omissionReport() {
  return [...omissions].map((omission) => `Left out ${omission}`).join("\n");
}

function requestedDatabases() {
  const names = process.env.DATABASES ? process.env.DATABASES.split(",") : DATABASE_NAMES;
  return names.map((name) => {
    const known = DATABASE_NAMES.find((candidate) => candidate === name.trim());
    if (!known) throw new Error(`DATABASES names "${name}". Choose from ${DATABASE_NAMES.join(", ")}.`);
    return known;
  });
}

function availableFor(name: DatabaseName): DatabaseName[] {
  if (isServer(name) && !sourceOf(name)) {
    leaveOut(`${name}: set ${urlVariable(name)}, start Docker, or ${HOW_TO_INSTALL[name]}.`);
    return [];
  }
  if (name === "sqlite" && !nativeSqliteLoads()) {
    leaveOut(
      "sqlite: better-sqlite3 does not load, so sqljs stands in. " +
        "Install Python and a C++ compiler, then run `npm run pretest`.",
    );
    return ["sqljs"];
  }
  return [name];
}

export function leaveOut(omission: string) {
  if (process.env.KEEPSAKE_REQUIRE_ALL === "1") {
    throw new Error(`KEEPSAKE_REQUIRE_ALL=1 does not allow leaving out ${omission}`);
  }
  omissions.add(omission);
}

function dockerAnswers() {
  if (process.env.KEEPSAKE_DOCKER === "0") return false;
  if (docker === undefined) {
    const info = spawnSync("docker", ["info", "--format", "{{.OSType}}"], { timeout: 10_000 });
    // Some clients exit with 0 when no engine answers, and an engine for Windows cannot run our images.
    docker = info.status === 0 && info.stdout.toString().trim() === "linux";
  }
  return docker;
}

function nativeSqliteLoads() {
  try {
    const Database = require("better-sqlite3");
    // The addon is not loaded until a database is opened.
    new Database(":memory:").close();
    return true;
  } catch {
    return false;
  }
}
