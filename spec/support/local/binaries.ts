import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, realpathSync } from "node:fs";
import { delimiter, dirname, join, resolve } from "node:path";
import type { ServerName } from "../availability";

export interface Binaries {
  readonly server: string;
  /** The program that makes a data folder. */
  readonly initializer: string;
}

const INSTALL_SCRIPT_FOLDER = "/opt/debian-mysql";
const finders = { mysql: findMysql, mariadb: findMariadb, postgres: findPostgres };
const found = new Map<ServerName, Binaries | undefined>();

export function findBinaries(name: ServerName): Binaries | undefined {
  if (!found.has(name)) found.set(name, finders[name]());
  return found.get(name);
}

function findMysql() {
  const named = process.env.KEEPSAKE_MYSQLD;
  if (named && flavourOf(named) !== "mysql") {
    throw new Error(`KEEPSAKE_MYSQLD is ${named}, which does not run or is not MySQL's mysqld.`);
  }
  const server = named
    ? (programs([named])[0] ?? resolve(named))
    : programs(["mysqld"], [INSTALL_SCRIPT_FOLDER]).find((path) => flavourOf(path) === "mysql");
  return server ? { server, initializer: server } : undefined;
}

function findMariadb() {
  const server = programs(["mariadbd", "mysqld"]).find((path) => flavourOf(path) === "mariadb");
  if (!server) return undefined;
  const nearby = ["bin", "scripts"].map((folder) => join(realpathSync(server), "../..", folder));
  const [initializer] = programs(["mariadb-install-db"], nearby);
  return initializer ? { server, initializer } : undefined;
}

function findPostgres() {
  // Debian keeps the server's programs off the PATH, in a folder for each version.
  const root = "/usr/lib/postgresql";
  const versions = existsSync(root) ? readdirSync(root).sort((a, b) => Number(b) - Number(a)) : [];
  const folders = versions.map((version) => join(root, version, "bin"));
  return programs(["postgres"], folders)
    .map((path) => realpathSync(path))
    .map((server) => ({ server, initializer: join(dirname(server), "initdb") }))
    .find(({ initializer }) => existsSync(initializer));
}

/** MariaDB installs a `mysqld` too, so the name proves nothing. */
function flavourOf(mysqld: string) {
  const { status, stdout } = spawnSync(mysqld, ["--no-defaults", "--version"], { timeout: 30_000 });
  if (status !== 0) return undefined;
  if (/Ver \S*MariaDB/.test(stdout.toString())) return "mariadb";
  return /Ver \d/.test(stdout.toString()) ? "mysql" : undefined;
}

function programs(names: string[], otherFolders: string[] = []) {
  // A normal user's PATH lacks sbin.
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin", ...otherFolders];
  return names.flatMap((name) => folders.map((folder) => resolve(folder, name))).filter(existsSync);
}
