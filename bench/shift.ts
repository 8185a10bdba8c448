// Times shiftTimes on tables of two sizes, and reports the most heap that it keeps.
// Run it with: node --expose-gc --import tsx bench/shift.ts [rows]
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DataSource, EntitySchema } from "typeorm";
import type { DataSourceOptions } from "typeorm";
import { decorate, InstantColumn, shiftTimes, withKeepsake } from "../lib";
import { selectedDatabases } from "../spec/support/availability";
import { TestDatabase } from "../spec/support/databases";
import { stopServers } from "../spec/support/servers";

const Visit = decorate(
  new EntitySchema<{ id: number; at: unknown }>({
    name: "visit",
    columns: { id: { type: "int", primary: true } },
  }),
  [],
  { at: [InstantColumn()] },
);

/** A thousand times over a year, doubled until there are enough. */
async function fill(dataSource: DataSource, rows: number): Promise<void> {
  const first = Array.from({ length: 1000 }, (_, id) => ({
    id,
    at: new Date(Date.UTC(2024, 0, 1) + id * 31_000_000),
  }));
  await dataSource.manager.insert(Visit, first);
  for (let count = first.length; count < rows; count *= 2)
    await dataSource.query(
      `INSERT INTO visit (id, at) SELECT id + ${count}, at FROM visit WHERE id < ${rows - count}`,
    );
}

function keptHeap(): number {
  globalThis.gc?.();
  return process.memoryUsage().heapUsed;
}

async function measure(db: TestDatabase, rows: number): Promise<string> {
  const folder = mkdtempSync(join(tmpdir(), "keepsake-bench-"));
  const location = {
    ...(await db.emptyDatabase()),
    ...(db.isSqlite && { database: join(folder, "db.sqlite") }),
  };
  const options = { ...location, entities: [Visit], synchronize: true } as DataSourceOptions;
  const dataSource = await withKeepsake(new DataSource(options), { timeZone: "UTC" }).initialize();
  try {
    await fill(dataSource, rows);
    const [start, before] = [performance.now(), keptHeap()];
    let most = before;
    const result = await shiftTimes(dataSource, Visit, "at", {
      from: "Europe/Paris",
      overlap: "earlier",
      onProgress: ({ done }) => done % (rows / 5) === 0 && (most = Math.max(most, keptHeap())),
    });
    const seconds = ((performance.now() - start) / 1000).toFixed(1);
    return `${db.name}\t${result.rows} rows\t${seconds} s\t+${((most - before) / 2 ** 20).toFixed(1)} MB`;
  } finally {
    await dataSource.destroy();
    rmSync(folder, { recursive: true });
  }
}

async function main(): Promise<void> {
  const rows = Number(process.argv[2] ?? 1_000_000);
  for (const name of selectedDatabases().filter((each) => each !== "sqljs")) {
    const db = new TestDatabase(name);
    for (const size of [rows / 10, rows]) console.log(await measure(db, size));
    await db.leave();
  }
  await stopServers();
}

void main();
