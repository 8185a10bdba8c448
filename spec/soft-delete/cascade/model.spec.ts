import { expect } from "chai";
import fc from "fast-check";
import { describeEachDatabase } from "../../support/databases";
import { emptyTables } from "../../support/rows";
import { histories, Run } from "./model/run";
import { entitiesOf, schemas, TANGLED } from "./model/schema";

// For a longer search: KEEPSAKE_SEED=7 KEEPSAKE_RUNS=500 MODEL_SHRINK=1 npx mocha spec/soft-delete/cascade/model.spec.ts
const GIVEN_SEED = process.env.KEEPSAKE_SEED ?? process.env.MODEL_SEED;
const SEED = Number(GIVEN_SEED ?? 20240229);

describeEachDatabase("the cascade against a model", (db) => {
  it("agrees after each step, and undoing every deletion brings back every row", async function () {
    this.timeout(0);
    const count = Number(process.env.KEEPSAKE_RUNS ?? process.env.MODEL_SCHEMAS ?? (db.isSqlite ? 15 : 4));
    const seed = SEED + db.name.length;
    const seen: Record<string, number> = {};

    for (const [index, schema] of [
      TANGLED,
      ...fc.sample(fc.noBias(schemas), { seed, numRuns: count }),
    ].entries()) {
      db.enter();
      const ds = await db.open({ entities: entitiesOf(schema) });
      const property = fc.asyncProperty(fc.noBias(histories), async (history) => {
        await emptyTables(ds);
        const run = new Run(ds, schema, seen);
        ds.subscribers.push(run as object);
        try {
          await run.play(history);
        } catch (cause) {
          throw new Error([JSON.stringify(schema), ...run.log, cause].join("\n"), { cause });
        } finally {
          ds.subscribers.pop();
        }
      });
      await fc
        .assert(property, {
          seed: seed + index,
          numRuns: schema === TANGLED ? 10 : 2,
          // Shrinking takes minutes, and the error lists the steps.
          endOnFailure: !process.env.MODEL_SHRINK,
        })
        .finally(() => db.leave());
    }

    // The default search would prove little if it never reached these. Another seed need not.
    if (GIVEN_SEED) return;
    expect(seen).to.include.keys(
      "delete with cascade",
      "restore with cascade",
      "undo with cascade",
      "handed over",
      "regroup",
      "ParentDeletedError",
      "RestrictedDeleteError",
    );
  });
});
