import "reflect-metadata";
import { execFileSync, execSync } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { cpus, totalmem } from "node:os";
import { Argument, Option, program } from "commander";
import { databaseUrl, newDatabaseName, withConnection } from "../spec/support/admin";
import { isServer, omissionReport, selectedDatabases } from "../spec/support/availability";
import type { ServerName } from "../spec/support/availability";
import { serverUrl, stopServers } from "../spec/support/servers";
import { chart } from "./chart";
import type { Database, Dataset } from "./job";
import { jobs } from "./jobs";
import { delayingProxy } from "./proxy";
import { race } from "./race";
import type { Result } from "./race";
import { table } from "./report";

const QUICK = { starts: 1, warmUps: 0, rounds: 1 };
/** Waiting outweighs what V8 makes of the code. */
const FEW_ROUNDS = { starts: 1, warmUps: 5, rounds: 10 };

interface Options {
  readonly databases?: string;
  readonly chart?: string;
  readonly quick?: boolean;
  readonly latency?: boolean;
}

async function runOn(type: ServerName, names: string[], { quick, latency }: Options): Promise<Result[]> {
  const url = await serverUrl(type);
  const proxy = latency ? await delayingProxy(url, 1) : undefined;
  const administer = (sql: string) => withConnection(type, url, (query) => query(sql));
  const [{ version }] = await administer("SELECT version() AS version");
  console.log(`\n== ${type}: ${version}`);

  const created = new Map<Dataset, string>();
  const databaseOf = async (dataset: Dataset): Promise<Database> => {
    const known = created.get(dataset);
    const name = known ?? newDatabaseName();
    const database = { type, url: databaseUrl(proxy?.url ?? url, name) };
    if (known) return database;
    await administer(`CREATE DATABASE ${name}`);
    created.set(dataset, name);
    await dataset(database);
    return database;
  };

  const results: Result[] = [];
  try {
    for (const name of names) {
      console.log(`\n${name}: ${jobs[name]!.title}`);
      const raced = await race(name, databaseOf, quick ? QUICK : latency ? FEW_ROUNDS : {});
      console.log(table(raced));
      results.push(...raced);
    }
  } finally {
    proxy?.close();
    for (const name of created.values()) await administer(`DROP DATABASE ${name}`);
  }
  return results;
}

async function main(chosen: string[], options: Options) {
  if (options.databases) process.env.DATABASES = options.databases;
  const servers = selectedDatabases().filter(isServer);
  if (servers.length === 0) program.error(`The benchmark needs a server.\n${omissionReport()}`);

  const names = chosen.length > 0 ? chosen : options.latency ? ["everyday"] : Object.keys(jobs);
  for (const cwd of names.flatMap((name) => jobs[name]!.packages ?? [])) {
    if (!existsSync(`${cwd}/node_modules`)) execSync("npm ci --ignore-scripts", { cwd, stdio: "inherit" });
  }

  // What users run is tsc's output. That of tsx reaches every import through a getter.
  execFileSync(process.execPath, [require.resolve("typescript/lib/tsc.js"), "-p", __dirname], {
    stdio: "inherit",
  });
  console.log(
    `Node ${process.version}, ${cpus().length} x ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GB`,
  );

  const results = new Map<ServerName, Result[]>();
  for (const type of servers) {
    try {
      results.set(type, await runOn(type, names, options));
    } finally {
      await stopServers();
    }
    if (options.chart) writeFileSync(options.chart, chart(results));
  }
  if (omissionReport()) console.warn(`\n${omissionReport()}`);
}

void program
  .name("npm run bench --")
  .addArgument(new Argument("[jobs...]", "all by default").choices(Object.keys(jobs)))
  .addOption(
    new Option("--databases <names>", "of mysql, mariadb and postgres, with commas").env("DATABASES"),
  )
  .option("--chart <file>", "also draws the ratios that have a target, as SVG")
  .option("--latency", "adds 1 ms to each round trip, through a proxy on loopback")
  .option("--quick", "one cold round of each: checks the rows, but the times mean little")
  .action(main)
  .parseAsync();
