import type { DataSource, EntityManager, QueryRunner } from "typeorm";
import { waitUntil } from "../../support/admin";
import type { TestDatabase } from "../../support/databases";

export type Level = "READ COMMITTED" | undefined;

export const LEVELS: Level[] = [undefined, "READ COMMITTED"];

export const isDeadlock = (error: any): boolean =>
  error.driverError?.errno === 1213 || error.driverError?.code === "40P01";

/** A transaction of the caller's, which is rolled back when the test ends if it is still open. */
export async function begin(db: TestDatabase, ds: DataSource, level?: Level): Promise<QueryRunner> {
  const runner = ds.createQueryRunner();
  db.defer(async () => {
    if (runner.isTransactionActive) await runner.rollbackTransaction().catch(() => undefined);
    await runner.release();
  });
  await runner.startTransaction(level);
  return runner;
}

/** Starts `work`, and returns once it waits for a lock. `outcome` gives its error, if it ends with one. */
export async function blocked(db: TestDatabase, ds: DataSource, work: () => Promise<unknown>) {
  let ended = false;
  const outcome = work()
    .then(
      () => undefined,
      (error) => error as Error,
    )
    .finally(() => (ended = true));
  // InnoDB does not report every wait, so there a statement counts as waiting once it is seen several times.
  const waits = db.isMysqlFamily
    ? "SELECT info FROM information_schema.processlist WHERE db = DATABASE() AND id <> CONNECTION_ID() AND info <> ''"
    : "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
  const seen: string[] = [];
  await waitUntil("a lock wait", async () => {
    const rows = JSON.stringify(await ds.query(waits));
    if (ended) throw new Error(`It did not wait, and ended with ${await outcome}`);
    seen.push(rows);
    return rows !== "[]" && seen.filter((earlier) => earlier === rows).length >= (db.isMysqlFamily ? 4 : 1);
  });
  return { outcome };
}

/** A seeded source of whole numbers below a bound. */
export function dice(seed: number) {
  return (bound: number) => (seed = (seed * 48271) % 2147483647) % bound;
}

export type Work = (manager: EntityManager) => Promise<unknown>;
