import { AsyncResource } from "node:async_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import type { DataSource, EntityManager } from "typeorm";
import { MappingError } from "../../../lib";
import type { DeletionEvent } from "../../../lib";
import { describeEachDatabase, rejection } from "../../support/databases";
import type { OpenOptions } from "../../support/databases";
import { markedIds, range, refusal } from "../../support/rows";
import { Audit, audited, entities, File, Folder, plant, worker } from "./support";

type Hook = (manager: EntityManager) => unknown;

/** The hooks are for the first deletions, in turn. */
function onDeletions(ds: DataSource, ...hooks: Hook[]) {
  ds.subscribers.splice(1, Infinity, {
    afterDeletion: ({ manager }: DeletionEvent) => hooks.shift()?.(manager),
  } as object);
}

const fail = () => Promise.reject(new Error("no"));

describeEachDatabase("a deletion's hook", (db) => {
  let ds: DataSource;
  const state = async (source = ds) => ({
    deleted: await markedIds(source, "file"),
    audit: await audited(source),
  });

  before(async () => {
    ds = await db.open({ entities });
  });
  beforeEach(() => plant(ds, 4));

  const callers: Record<string, (work: (manager: EntityManager) => Promise<unknown>) => Promise<unknown>> = {
    "our transaction": (work) => work(ds.manager),
    "the caller's transaction": (work) => ds.transaction(work),
  };
  for (const [where, call] of Object.entries(callers)) {
    const deleteFirst = () => call((manager) => manager.delete(Folder, 1));

    it(`may start a delete that the caller awaits later, in ${where}`, async () => {
      let started: Promise<unknown>;
      onDeletions(ds, (manager) => void (started = manager.delete(Folder, 2)));
      await call(async (manager) => {
        await manager.delete(Folder, 1);
        await started;
      });
      expect(await state()).to.eql({ deleted: [1, 2], audit: [] });
    });

    it(`may start a save and not await it, in ${where}`, async () => {
      onDeletions(ds, (manager) => void manager.save(Audit, { id: 1 }));
      await deleteFirst();
      expect(await state()).to.eql({ deleted: [1], audit: [1] });
    });

    it(`may delete beside nested transactions, one of which fails, in ${where}`, async () => {
      const nested = (manager: EntityManager, id: number, end: () => unknown) =>
        manager.transaction(async (inner) => {
          await inner.insert(Audit, { id });
          await sleep(5);
          await end();
        });
      onDeletions(ds, (manager) =>
        Promise.all([
          rejection(nested(manager, 1, fail)),
          manager.delete(Folder, 2),
          nested(manager, 2, () => 0),
        ]),
      );
      await deleteFirst();
      expect(await state()).to.eql({ deleted: [1, 2], audit: [2] });
    });

    it(`keeps an insert that it makes beside a delete that fails, in ${where}`, async () => {
      const insert = (manager: EntityManager) => sleep(2).then(() => manager.insert(Audit, { id: 1 }));
      onDeletions(
        ds,
        (manager) => Promise.all([rejection(manager.delete(Folder, 2)), insert(manager)]),
        () => sleep(20).then(fail),
      );
      await deleteFirst();
      expect(await state()).to.eql({ deleted: [1], audit: [1] });
    });

    it(`cannot make a deletion seem done by swallowing an error, in ${where}`, async () => {
      await ds.manager.insert(Audit, { id: 1 });
      onDeletions(ds, (manager) => rejection(manager.insert(Audit, { id: 1 })));
      const outcome = await deleteFirst().then(
        () => [1],
        (error) => (expect(error.message).to.match(/duplicate key/), []),
      );
      expect([outcome, (await state()).deleted]).to.eql(db.name === "postgres" ? [[], []] : [[1], [1]]);
    });

    it(`may write through a queue that parallel deletes share, with bound jobs, in ${where}`, async () => {
      const queue = worker();
      const write =
        (id: number): Hook =>
        (manager) =>
          queue(AsyncResource.bind(() => manager.save(Audit, { id })));
      onDeletions(ds, ...range(3).map(write));
      await call((manager) => Promise.all(range(3).map((id) => manager.delete(Folder, id))));
      expect(await state()).to.eql({ deleted: [1, 2, 3], audit: [1, 2, 3] });
    });
  }

  it("does not take another caller's write along when it fails", async () => {
    const elsewhere = worker();
    let written: Promise<unknown>;
    onDeletions(ds, () => {
      written = elsewhere(() => ds.manager.insert(Audit, { id: 1 }));
      return sleep(30).then(fail);
    });
    await rejection(ds.manager.delete(Folder, 1));
    await written!;
    expect(await state()).to.eql({ deleted: [], audit: [1] });
  });

  it("may wait for a worker once the deletion is committed", async () => {
    const elsewhere = worker();
    const jobs = [() => ds.manager.insert(Audit, { id: 1 })];
    ds.subscribers.splice(1, Infinity, {
      afterTransactionCommit: () => Promise.all(jobs.splice(0).map(elsewhere)),
    });
    await ds.manager.delete(Folder, 1);
    expect(await state()).to.eql({ deleted: [1], audit: [1] });
  });

  // Each case takes seconds to be noticed, so they run side by side, on databases of their own.
  it("is done, or refused by name, when it waits for something that waits for the deletion", async () => {
    type Case = (ds: DataSource) => Promise<unknown>;
    const refused = async (work: Promise<unknown>, pattern: RegExp) =>
      expect((await refusal(MappingError, work)).message).to.match(pattern);
    const cases: [OpenOptions, Case][] = [];

    const queued: Case = async (ds) => {
      const queue = worker();
      let job: Promise<unknown>;
      onDeletions(ds, (manager) => (job = queue(() => manager.insert(Audit, { id: 1 }))));
      await ds.transaction(async (manager) => {
        await refused(manager.delete(Folder, 1), /afterDeletion .* waited for its connection/);
        await job;
        await manager.delete(Folder, 2);
      });
      expect(await state(ds)).to.eql({ deleted: [2], audit: [1] });
    };
    cases.push([{}, queued]);

    if (db.isSqlite) {
      const saving: Case = async (ds) => {
        const queue = worker();
        let late: Promise<Error>;
        const hook = async () => {
          await queue(() => ds.manager.save(Audit, { id: 1 }));
          await ds.manager.insert(Audit, { id: 2 });
        };
        ds.subscribers.push({ afterSoftRemove: () => (late = rejection(hook())) });
        await refused(ds.manager.delete(Folder, 1), /afterSoftRemove/);
        expect(await late!).to.be.instanceOf(MappingError);
        expect(await state(ds)).to.eql({ deleted: [], audit: [1] });
      };
      const reading: Case = async (ds) => {
        const queue = worker();
        onDeletions(ds, () => queue(() => ds.manager.count(Audit)));
        await ds.manager.delete(Folder, 1);
        expect(await state(ds)).to.eql({ deleted: [1], audit: [] });
      };
      cases.push([{}, saving], [{}, reading]);
    } else {
      const pointing: Case = async (ds) => {
        let saved: Promise<unknown>;
        onDeletions(ds, () => (saved = ds.manager.save(File, { id: 9, folderId: 1 })));
        await refused(ds.manager.delete(Folder, 1), /afterDeletion .* waited for its locks/);
        await saved!;
        expect(await ds.manager.countBy(File, { folderId: 1 })).to.equal(2);
      };
      const borrowing: Case = async (ds) => {
        onDeletions(ds, () => ds.manager.count(Audit));
        await refused(ds.manager.delete(Folder, 1), /afterDeletion .* no connection left/);
        expect(await state(ds)).to.eql({ deleted: [], audit: [] });
      };
      const sharing: Case = async (ds) => {
        const queue = worker();
        onDeletions(
          ds,
          ...range(3).map(
            (id): Hook =>
              (manager) =>
                queue(() => manager.save(Audit, { id })),
          ),
        );
        await Promise.all(range(3).map((id) => ds.manager.delete(Folder, id)));
        expect(await state(ds)).to.eql({ deleted: [1, 2, 3], audit: [1, 2, 3] });
      };
      const beforeCommit: Case = async (ds) => {
        let saved: Promise<unknown> | undefined;
        const insert = () => ds.manager.insert(File, { id: 9, folderId: 1 });
        ds.subscribers.push({ beforeTransactionCommit: () => (saved ??= insert()) });
        await refused(ds.manager.delete(Folder, 1), /beforeTransactionCommit .* waited for its locks/);
        await saved;
        expect(await ds.manager.countBy(File, { folderId: 1 })).to.equal(2);
      };
      const afterCommit: Case = async (ds) => {
        ds.subscribers.push({ afterTransactionCommit: () => ds.manager.insert(Audit, { id: 1 }) });
        await ds.manager.delete(Folder, 1);
        expect(await state(ds)).to.eql({ deleted: [1], audit: [1] });
      };
      cases.push([{}, beforeCommit], [{ poolSize: 1 }, afterCommit]);
      cases.push([{}, pointing], [{ poolSize: 1 }, borrowing], [{}, sharing]);
    }

    const slow: Case = async (ds) => {
      onDeletions(ds, () => sleep(3100));
      await ds.transaction((manager) => Promise.all([manager.delete(Folder, 1), manager.delete(Folder, 2)]));
      expect(await state(ds)).to.eql({ deleted: [1, 2], audit: [] });
    };
    cases.push([{}, slow]);

    const sources: DataSource[] = [];
    for (const [options] of cases) sources.push(await db.open({ entities, ...options }));
    for (const source of sources) await plant(source, 3);
    const outcomes = await Promise.allSettled(cases.map(([, run], index) => run(sources[index]!)));
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  });
});
