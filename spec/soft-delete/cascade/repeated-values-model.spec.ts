import { expect } from "chai";
import fc from "fast-check";
import { Column, Entity, JoinColumn, ManyToOne } from "typeorm";
import { OnSoftDelete, ParentDeletedError, RestoreConflictError, trash } from "../../../lib";
import { describeEachDatabase } from "../../support/databases";
import { emptyTables, storedRows } from "../../support/rows";
import { Soft } from "./support";

@Entity("holder")
class Holder extends Soft {
  @Column("integer") code!: number;
}

@Entity("child")
class Child extends Soft {
  @Column("integer") code!: number;
  @ManyToOne(() => Holder, { createForeignKeyConstraints: false })
  @JoinColumn({ name: "code", referencedColumnName: "code" })
  @OnSoftDelete("CASCADE")
  holder!: Holder;
}

const steps = fc.array(
  fc.record({
    kind: fc.constantFrom(
      "insert",
      "insert",
      "insert",
      "delete",
      "delete",
      "restore",
      "undo",
      "hardDelete",
      "purge",
    ),
    entity: fc.constantFrom<Function>(Holder, Holder, Child),
    choices: fc.array(fc.noBias(fc.nat(999)), { minLength: 1, maxLength: 2 }),
  }),
  { minLength: 30, maxLength: 30 },
);

const isLive = (row: any) => row.deletedAt === null;

describeEachDatabase("random histories on a key to a value that rows share", (db) => {
  it("leave a child live exactly while a live row has its value, unless it is itself removed", async function () {
    this.timeout(0);
    const ds = await db.open({ entities: [Holder, Child] });
    const bin = trash(ds);
    const read = async () => ({
      holders: await storedRows(ds, "holder"),
      children: await storedRows(ds, "child"),
    });

    const property = fc.asyncProperty(fc.noBias(steps), async (history) => {
      await emptyTables(ds);
      const deletions: string[] = [];
      let before = await read();
      for (const [turn, { kind, entity, choices }] of history.entries()) {
        const rows = entity === Holder ? before.holders : before.children;
        const ids = choices.map((choice) => rows[choice % rows.length]?.id ?? 0);
        const code = choices[0]! % 2;
        const same = before.holders.filter((holder) => holder.code === code);
        if (kind === "insert" && entity === Child && same.length === 0) continue;
        const actions = {
          insert: () => ds.manager.insert(entity, { id: turn + 1, code }),
          async delete() {
            const { counts } = await bin.preview(entity, ids);
            const deleted = await bin.delete(entity, ids);
            expect(deleted.counts).to.eql(counts);
            deletions.push(deleted.id);
          },
          restore: () => bin.restore(entity, ids),
          undo: async () => deletions[0] && bin.undo(deletions[choices[0]! % deletions.length]!),
          hardDelete: () => bin.hardDelete(entity, ids),
          purge: () => bin.purge(Holder, { batchSize: code + 1 }),
        };
        const error = await actions[kind]().then(
          () => undefined,
          (error) =>
            error instanceof ParentDeletedError || error instanceof RestoreConflictError
              ? error
              : Promise.reject(error),
        );
        if (kind === "insert") expect(Boolean(error)).to.equal(entity === Child && !same.some(isLive));

        const after = await read();
        const holdersOf = (child: any) => after.holders.filter((holder) => holder.code === child.code);
        for (const child of after.children) {
          expect(holdersOf(child), `${kind}: holders of ${child.id}`).not.to.eql([]);
          if (isLive(child))
            expect(holdersOf(child).some(isLive), `${kind}: ${child.id} has a live holder`).to.equal(true);
        }
        for (const child of entity === Holder ? before.children : []) {
          const now = after.children.find(({ id }) => id === child.id);
          if (isLive(child) && holdersOf(child).some(isLive))
            expect(now, `${kind}: live ${child.id}`).to.eql(child);
          const wentWith = holdersOf(child).some(
            ({ deletionId }) => deletionId && deletionId === child.deletionId,
          );
          if (wentWith) expect(now, `${kind}: deleted ${child.id}`).not.to.equal(undefined);
        }
        before = after;
      }
    });
    await fc.assert(property, {
      seed: Number(process.env.KEEPSAKE_SEED ?? 20240301),
      numRuns: Number(process.env.KEEPSAKE_RUNS ?? (db.isSqlite ? 10 : 3)),
      endOnFailure: true,
    });
  });
});
