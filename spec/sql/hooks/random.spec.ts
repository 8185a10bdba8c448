// For a longer search: KEEPSAKE_RUNS=2000 KEEPSAKE_SEED=7 npx mocha spec/sql/hooks/random.spec.ts
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import fc from "fast-check";
import type { DataSource, EntityManager } from "typeorm";
import type { DeletionEvent } from "../../../lib";
import { describeEachDatabase } from "../../support/databases";
import { markedIds } from "../../support/rows";
import { Audit, audited, entities, Folder, plant } from "./support";

/** A write. A delete runs its steps in its hook, and a transaction in its body. */
interface Step {
  kind: "insert" | "save" | "delete" | "transaction";
  /** Awaited at once, awaited at the end of the body, or left for the outermost caller. */
  wait: "now" | "beside" | "never";
  pause: number;
  throws: boolean;
  steps: Step[];
}

const stepsOf = (depth: number): fc.Arbitrary<Step[]> =>
  fc.array(
    fc.record({
      kind: fc.constantFrom<Step["kind"]>("insert", "save", "delete", "delete", "transaction"),
      wait: fc.constantFrom<Step["wait"]>("now", "beside", "never"),
      pause: fc.constantFrom(0, 0, 1, 3),
      throws: fc.constantFrom(false, false, false, true),
      steps: depth === 0 ? fc.constant([]) : stepsOf(depth - 1),
    }),
    { maxLength: 3 },
  );

const sizeOf = (steps: Step[]): number => steps.reduce((sum, step) => sum + 1 + sizeOf(step.steps), 0);
const THROWN = new Error("thrown by the script");

class Script {
  readonly deleted: number[] = [];
  readonly written: number[] = [];
  readonly errors: unknown[] = [];
  private readonly started: Promise<unknown>[] = [];
  private readonly bodies = new Map<number, (manager: EntityManager) => Promise<void>>();
  private lastId = 0;

  /** The folder of a deletion is the one that carries its id. */
  async afterDeletion({ id, manager }: DeletionEvent) {
    const [row] = await manager.query(
      `SELECT id FROM folder WHERE ${manager.connection.driver.escape("deletionId")} = '${id}'`,
    );
    await this.bodies.get(row.id)!(manager);
  }

  /** `kept` says whether all that encloses the steps is meant to succeed. */
  async play(manager: EntityManager, steps: Step[], kept: boolean, mayDetach: boolean) {
    const beside: Promise<unknown>[] = [];
    for (const step of steps) {
      const done = this.perform(manager, step, kept).catch(
        (error) => error === THROWN || this.errors.push(error),
      );
      this.started.push(done);
      if (step.wait === "now") await done;
      else if (step.wait === "beside" || !mayDetach) beside.push(done);
    }
    await Promise.all(beside);
  }

  async settle() {
    for (const done of this.started) await done;
  }

  private async perform(manager: EntityManager, step: Step, outerKept: boolean) {
    const id = ++this.lastId;
    if (step.kind === "insert" || step.kind === "save") {
      if (outerKept) this.written.push(id);
      return manager[step.kind as "insert"](Audit, { id });
    }
    const kept = outerKept && !step.throws;
    // Work that outlives a transaction's body is outside that transaction, on stock TypeORM too.
    const body = async (inner: EntityManager) => {
      await this.play(inner, step.steps, kept, step.kind === "delete");
      if (step.pause > 0) await sleep(step.pause);
      if (step.throws) throw THROWN;
    };
    if (step.kind === "transaction") return manager.transaction(body);
    if (kept) this.deleted.push(id);
    this.bodies.set(id, body);
    return manager.delete(Folder, id);
  }
}

describeEachDatabase("random hooks that await, detach, nest and throw", (db) => {
  let ds: DataSource;
  before(async () => {
    ds = await db.open({ entities });
  });

  it("keep exactly the writes whose enclosing operations all succeeded, and show no other error", async function () {
    this.timeout(0);
    const sorted = (ids: number[]) => ids.toSorted((a, b) => a - b);
    const property = fc.asyncProperty(stepsOf(2), fc.boolean(), async (drawn, inTransaction) => {
      const steps = drawn.map((step): Step => ({
        ...step,
        kind: step.kind === "transaction" ? "delete" : step.kind,
      }));
      await plant(ds, sizeOf(steps) + 1);
      const script = new Script();
      ds.subscribers.splice(1, Infinity, script as object);
      const run = async (manager: EntityManager) => {
        await script.play(manager, steps, true, true);
        await script.settle();
      };
      await (inTransaction ? ds.transaction(run) : run(ds.manager));

      expect(script.errors).to.eql([]);
      expect(await audited(ds)).to.eql(sorted(script.written));
      for (const table of ["folder", "file"])
        expect(await markedIds(ds, table)).to.eql(sorted(script.deleted));
    });
    await fc.assert(property, {
      seed: Number(process.env.KEEPSAKE_SEED ?? 1),
      numRuns: Number(process.env.KEEPSAKE_RUNS ?? 25),
    });
  });
});
