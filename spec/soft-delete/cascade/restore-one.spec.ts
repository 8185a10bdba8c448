import { expect } from "chai";
import { DateTime } from "luxon";
import { Column, Entity, ManyToOne, VersionColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { ParentDeletedError, RestoreConflictError, trash, UniqueLive, UpdateTimestamp } from "../../../lib";
import { describeEachDatabase, statementsOf } from "../../support/databases";
import { emptyTables, markedIds, range, refusal, seed } from "../../support/rows";
import { contents, Soft } from "./support";

@Entity("post")
class Post extends Soft {}

@Entity("note")
@UniqueLive(["slug"])
class Note extends Soft {
  @Column("varchar") slug!: string;
  @ManyToOne(() => Post, { onDelete: "CASCADE" }) post!: Post | null;
}

describeEachDatabase("the restore of one row with no dependants", (db) => {
  let ds: DataSource;
  before(async () => (ds = await db.open({ entities: [Post, Note] })));
  beforeEach(async () => {
    await emptyTables(ds);
    await seed(
      ds,
      [Post, [{ id: 1 }]],
      [Note, range(2).map((id) => ({ id, slug: `n${id}`, post: id === 1 ? { id } : null }))],
    );
  });

  it("is one statement, as its delete is, and one more where it tells the deletion's id", async () => {
    const before = await contents(ds);
    for (const criteria of [1, "2", { id: 1 }, [2]]) {
      const statements = await statementsOf(ds, async () => {
        await ds.manager.softDelete(Note, criteria);
        expect((await ds.manager.restore(Note, criteria)).affected).to.equal(1);
      });
      expect(statements).to.have.length(2);
    }
    const deleted = await trash(ds).delete(Note, 1);
    expect(
      await statementsOf(ds, async () => expect(await trash(ds).restore(Note, 1)).to.eql(deleted)),
    ).to.have.length(2);
    expect(await contents(ds)).to.eql(before);
  });

  it("is refused under a deleted parent and for a taken value, and leaves the caller's transaction usable", async () => {
    await ds.manager.delete(Post, 1);
    await ds.manager.delete(Note, 2);
    await ds.transaction(async (manager) => {
      await manager.insert(Note, { id: 3, slug: "n2" });
      await refusal(ParentDeletedError, manager.restore(Note, 1));
      await refusal(RestoreConflictError, manager.restore(Note, 2));
      expect((await manager.restore(Note, 3)).affected).to.equal(0);
    });
    expect(await markedIds(ds, "note")).to.eql([1, 2]);
  });

  it("moves the version and the update time, in the column's own form, as the delete does", async () => {
    @Entity("memo")
    class Memo extends Soft {
      @VersionColumn() version!: number;
      @UpdateTimestamp({ zone: "Asia/Seoul" }) updatedAt!: DateTime;
    }
    let now = DateTime.utc(2024, 6, 1, 10);
    const own = await db.open({ entities: [Memo], keepsake: { now: () => now } });
    await seed(own, [Memo, [{ id: 1 }]]);
    for (const [version, change] of [
      [2, "delete"],
      [3, "restore"],
    ] as const) {
      now = now.plus({ hours: 1 });
      await own.manager[change](Memo, 1);
      const memo = await own.manager.findOneOrFail(Memo, { where: { id: 1 }, withDeleted: true });
      expect([memo.version, +memo.updatedAt]).to.eql([version, +now]);
    }
  });

  if (!db.isSqlite) {
    it("waits for a deletion of the parent, and is then refused", async () => {
      await ds.manager.delete(Note, 1);
      let restoring!: Promise<unknown>;
      await ds.transaction(async (manager) => {
        await manager.delete(Post, 1);
        restoring = refusal(ParentDeletedError, ds.manager.restore(Note, 1));
        await new Promise((resolve) => setTimeout(resolve, 100));
      });
      await restoring;
      expect(await markedIds(ds, "note")).to.eql([1]);
    });
  }
});
