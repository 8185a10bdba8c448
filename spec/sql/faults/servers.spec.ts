import { expect } from "chai";
import {
  KeepsakeError,
  ParentDeletedError,
  RestrictedDeleteError,
  RowDeletedError,
  trash,
} from "../../../lib";
import { plantForLoad, randomWork } from "../../soft-delete/cascade/load";
import { Invoice, Org, Project, reset, Task } from "../../soft-delete/cascade/support";
import { waitUntil } from "../../support/admin";
import { describeEachPrivateServer } from "../../support/private-servers";
import type { ReplicatedPair } from "../../support/private-servers";
import { range, refusal } from "../../support/rows";
import { expectHealthy, minutesAhead, PINNED, reconnected } from "./support";

describeEachPrivateServer("a primary and a replica in another zone", (db) => {
  let pair: ReplicatedPair;
  before(async () => {
    pair = await db.startReplicatedPair();
  });

  it("pins both, and sends every check that guards a write to the primary", async () => {
    const ds = await db.open({ ...(await pair.emptyDatabase()), ...PINNED });
    await reset(ds);
    await pair.replica.catchUp();
    await pair.replica.pause();
    for (const mode of ["master", "slave"] as const) {
      const runner = ds.createQueryRunner(mode);
      expect(await minutesAhead(runner).finally(() => runner.release())).to.equal(540);
    }

    const { manager } = ds;
    const { id } = await trash(ds).delete(Org, 1);
    await manager.insert(Invoice, { id: 1, taskId: 3 });
    // The replica knows of neither.
    const stale = await manager.findOneByOrFail(Project, { id: 1 });
    expect(await manager.count(Invoice)).to.equal(0);

    await refusal(ParentDeletedError, manager.insert(Task, { id: 9, projectId: 1 }));
    await refusal(ParentDeletedError, manager.save(Task, { id: 9, projectId: 1 }));
    await refusal(ParentDeletedError, manager.update(Task, 3, { projectId: 1 }));
    await refusal(ParentDeletedError, ds.createQueryBuilder().relation(Org, "projects").of(1).add(3));
    await refusal(ParentDeletedError, manager.restore(Project, 1));
    await refusal(RowDeletedError, manager.save(Object.assign(stale, { orgId: 2 })));
    await refusal(RowDeletedError, manager.upsert(Project, { id: 1, orgId: 2 }, ["id"]));
    await refusal(RestrictedDeleteError, manager.delete(Org, 2));
    expect((await trash(ds).preview(Org, 2)).blockers).to.have.length(1);
    expect((await trash(ds).undo(id)).counts).to.eql({ Org: 1, Project: 2, Task: 2 });

    await manager.delete(Project, 1);
    await pair.replica.resume();
    await pair.replica.catchUp();
    expect([await manager.count(Project), await manager.count(Task)]).to.eql([2, 2]);
    await expectHealthy(ds);
  });

  it("keeps each deletion whole or absent when the primary crashes under load", async () => {
    const ds = await db.open({ ...(await pair.primary.emptyDatabase()), ...PINNED });
    await plantForLoad(ds);
    let [running, done, failed] = [true, 0, 0];
    const workers = range(5).map(async (worker) => {
      for (const next = randomWork(worker); running;) {
        await next()(ds.manager).then(
          () => done++,
          (error) =>
            error instanceof KeepsakeError || (failed++, new Promise((resolve) => setTimeout(resolve, 100))),
        );
      }
    });
    try {
      await waitUntil("some load", () => done > 30);
      await pair.primary.restart();
      expect(failed).to.be.above(0);
      const earlier = done;
      await waitUntil("the load to go on", () => done > earlier + 30, 60);
    } finally {
      running = false;
      await Promise.all(workers);
    }
    await reconnected(ds);
    await expectHealthy(ds);
  });
});
