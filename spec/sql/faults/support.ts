import { expect } from "chai";
import type { DataSource, EntityManager, QueryRunner } from "typeorm";
import { entities, expectInvariant, Org, Person, reset } from "../../soft-delete/cascade/support";
import { waitUntil } from "../../support/admin";
import { raw } from "../../support/databases";

/** No server under test is in this zone. */
export const PINNED = { entities, keepsake: { timeZone: "+09:00" }, poolSize: 3 };

export interface Operation {
  prepare(ds: DataSource): Promise<unknown>;
  run(manager: EntityManager): Promise<unknown>;
  /** The marked rows, as `marks` gives them. */
  readonly before: string;
  readonly after: string;
}

export const OPERATIONS: Record<string, Operation> = {
  cascade: {
    prepare: reset,
    run: (manager) => manager.delete(Org, 1),
    before: "",
    after: "org1 project1 project2 task1 task2",
  },
  // It has to hand a task over to its other parent, which is the longest way through a restore.
  restore: {
    async prepare(ds) {
      await reset(ds);
      await ds.manager.delete(Org, 1);
      await ds.manager.delete(Person, 1);
    },
    run: (manager) => manager.restore(Org, 1),
    before: "org1 person1 project1 project2 task1 task2",
    after: "person1 task1",
  },
};

export async function marks(ds: DataSource): Promise<string> {
  const selects = ["org", "person", "project", "task"].map(
    (table) => `SELECT '${table}' AS kind, id FROM "${table}" WHERE "deletedAt" IS NOT NULL`,
  );
  return (await raw(ds, selects.join(" UNION ALL ")))
    .map(({ kind, id }) => `${kind}${id}`)
    .sort()
    .join(" ");
}

export async function minutesAhead(runner: QueryRunner): Promise<number> {
  const [{ minutes }] = await runner.query(
    runner.connection.options.type === "postgres"
      ? "SELECT EXTRACT(TIMEZONE FROM now()) / 60 AS minutes"
      : "SELECT TIMESTAMPDIFF(MINUTE, UTC_TIMESTAMP(), NOW()) AS minutes",
  );
  return Number(minutes);
}

/** Borrows all of the pool's connections at once, so it would wait for ever for one that has leaked. */
export async function withWholePool<T>(
  ds: DataSource,
  work: (runners: QueryRunner[]) => Promise<T>,
): Promise<T> {
  const runners = Array.from({ length: (ds.options as { poolSize: number }).poolSize }, () =>
    ds.createQueryRunner(),
  );
  try {
    let settled = false;
    const connected = Promise.allSettled(runners.map((runner) => runner.connect())).then(
      () => (settled = true),
    );
    await Promise.race([connected, waitUntil("every connection of the pool", () => settled, 20)]);
    return await work(runners);
  } finally {
    await Promise.all(runners.map((runner) => runner.release()));
  }
}

/** What must hold after any fault: no connection is lost, unpinned or left in a transaction, and the rows are in order. */
export async function expectHealthy(ds: DataSource) {
  await withWholePool(ds, async (runners) => {
    for (const runner of runners) {
      expect(await minutesAhead(runner)).to.equal(540);
      if (ds.options.type === "postgres") {
        const [{ fresh }] = await runner.query("SELECT now() = statement_timestamp() AS fresh");
        expect(fresh, "outside a transaction").to.equal(true);
      } else {
        // This fails inside a transaction.
        await runner.query("SET TRANSACTION READ WRITE");
      }
    }
  });
  await expectInvariant(ds);
}

/** A pool hands out a dead connection until it has heard of its end. */
export function reconnected(ds: DataSource) {
  const answers = () =>
    withWholePool(ds, async (runners) => {
      const results = await Promise.allSettled(runners.map((runner) => runner.query("SELECT 1")));
      return results.every(({ status }) => status === "fulfilled");
    });
  return waitUntil("the pool to reconnect", answers);
}

/** Runs `work` with one more subscriber. */
export async function listening<T>(ds: DataSource, subscriber: object, work: () => Promise<T>): Promise<T> {
  ds.subscribers.push(subscriber);
  try {
    return await work();
  } finally {
    ds.subscribers.splice(ds.subscribers.indexOf(subscriber), 1);
  }
}
