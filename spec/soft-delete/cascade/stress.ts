import { expect } from "chai";
import { Not } from "typeorm";
import type { DataSource } from "typeorm";
import { KeepsakeError, trash } from "../../../lib";
import type { DeletionEvent } from "../../../lib";
import type { TestDatabase } from "../../support/databases";
import { range } from "../../support/rows";
import { plantForLoad, randomWork } from "./load";
import { isDeadlock, LEVELS } from "./parallel";
import { countOf, expectInvariant, Invoice } from "./support";

export const WORKERS = 6;
// For a longer run: STRESS_ROUNDS=200 npx mocha spec/soft-delete/cascade/stress.spec.ts
const ROUNDS = Number(process.env.STRESS_ROUNDS ?? 6);
const STEPS_PER_ROUND = 8;

/** The workers are spread over the DataSources. `settle` waits until all of those show the same rows. */
export function itKeepsTheInvariant(
  db: TestDatabase,
  sourcesOf: () => DataSource[],
  settle = async () => {},
) {
  // SQLite's one connection cannot hold several callers' transactions.
  for (const level of db.isSqlite ? (["ours"] as const) : (["ours", ...LEVELS] as const)) {
    const where =
      level === "ours" ? "our transactions" : `ours and callers' at ${level ?? "the default level"}`;
    it(`keep the invariant in ${where}, and all of it can be undone`, async function () {
      this.timeout(0);
      const sources = sourcesOf();
      const ds = sources[0]!;
      await plantForLoad(ds);
      await settle();
      const deletions = new Set<string>();
      const collector = { afterDeletion: ({ id }: DeletionEvent) => deletions.add(id!) };
      for (const { subscribers } of sources) subscribers.splice(1, Infinity, collector as object);
      const outcomes = new Set<string>();
      const workers = range(WORKERS).map((worker) => {
        const next = randomWork(worker);
        const ds = sources[worker % sources.length]!;
        const refusable = (work: Promise<unknown>) =>
          work.then(
            () => outcomes.add("done"),
            (error) => (error instanceof KeepsakeError ? outcomes.add(error.name) : Promise.reject(error)),
          );
        if (level === "ours" || worker % 3 === 0) return () => refusable(next()(ds.manager));

        const twoSteps = async (manager: any) => {
          await refusable(next()(manager));
          await refusable(next()(manager));
        };
        return () =>
          (level ? ds.transaction(level, twoSteps) : ds.transaction(twoSteps)).catch(
            (error) => isDeadlock(error) || Promise.reject(error),
          );
      });

      // Checked after each round, since a later restore could hide a breach.
      for (let round = 0; round < ROUNDS; round++) {
        const results = await Promise.allSettled(
          workers.map(async (step) => {
            for (let count = 0; count < STEPS_PER_ROUND; count++) await step();
          }),
        );
        for (const result of results) if (result.status === "rejected") throw result.reason;
        await settle();
        for (const source of sources) await expectInvariant(source);
      }
      expect([...outcomes]).to.include.members(["done", "ParentDeletedError"]);

      const deleted = async () => {
        const counts = ["org", "person", "project", "task"].map((table) =>
          countOf(ds, `"${table}" WHERE "deletedAt" IS NOT NULL`),
        );
        return (await Promise.all(counts)).reduce((sum, count) => sum + count);
      };
      // Parents are at most three deep. An invoice records no deletion, so undo refuses it.
      for (let pass = 0; pass < 3; pass++) {
        for (const id of deletions) {
          await trash(ds)
            .undo(id)
            .then(
              () => deletions.delete(id),
              (error) => error instanceof KeepsakeError || Promise.reject(error),
            );
        }
      }
      expect(await deleted()).to.equal(0);
      await ds.manager.restore(Invoice, { id: Not(0) });
      await expectInvariant(ds);
    });
  }
}
