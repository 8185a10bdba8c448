import { expect } from "chai";
import * as orm from "typeorm";
import type { DataSource, EntityManager } from "typeorm";
import { CreationTimestamp, SoftDelete, UpdateTimestamp } from "../../../lib";
import { describeEachDatabase, rejection, statementsOf } from "../../support/databases";
import { range, storedRows } from "../../support/rows";

@SoftDelete()
class Ours {
  @CreationTimestamp() createdAt!: unknown;
  @UpdateTimestamp() updatedAt!: unknown;
}

class Theirs {
  @orm.DeleteDateColumn() deletedAt!: Date;
  @orm.CreateDateColumn() createdAt!: Date;
  @orm.UpdateDateColumn() updatedAt!: Date;
}

function blogOver(Base: new () => object) {
  abstract class Row extends Base {
    @orm.PrimaryGeneratedColumn() id!: number;
    @orm.Column("varchar") title!: string;
  }
  @orm.Entity("post")
  class Post extends Row {
    @orm.OneToMany(() => Note, (note) => note.post, { cascade: true }) notes!: Note[];
  }
  @orm.Entity("note")
  class Note extends Row {
    @orm.Column("integer", { nullable: true }) postId!: number;
    @orm.ManyToOne(() => Post, (post) => post.notes, { onDelete: "CASCADE" }) post!: Post;
    @orm.ManyToOne(() => Note, { cascade: true }) first!: Note;
  }
  @orm.Entity("tag")
  class Tag extends Row {
    @orm.AfterInsert() check() {
      if (this.title === "bad") throw new Error("bad tag");
    }
  }
  return { Post, Note, Tag };
}

describeEachDatabase("the statements of a save", (db) => {
  const [blog, stockBlog] = [blogOver(Ours), blogOver(Theirs)];
  const { Post, Note, Tag } = blog;
  let ours: DataSource;
  let stock: DataSource;
  const begins = (sent: string[]) => sent.some((sql) => /^(BEGIN|START)/.test(sql));
  const notes = (count: number) => range(count).map(() => ({ title: "note" }));

  before(async () => {
    ours = await db.open({ entities: Object.values(blog) });
    stock = await db.open({ entities: Object.values(stockBlog), keepsake: false });
    await ours.manager.save(Post, [{ title: "a", notes: notes(3) }, { title: "b" }]);
    await stock.manager.save(stockBlog.Post, [{ title: "a", notes: notes(3) }, { title: "b" }]);
  });

  const edit = async (
    manager: EntityManager,
    entity: any,
    relations: object,
    change: (row: any) => unknown,
  ) => {
    const row = await manager.findOneOrFail<any>(entity, { where: { id: 1 }, relations });
    change(row);
    await manager.save(row);
  };
  it("binds a timestamp once for all the rows of an insert", async () => {
    const rows: any[] = range(3).map(() => ({ title: "bulk" }));
    rows[1].createdAt = new Date("2020-01-01T00:00:00Z");
    const insert = ours.createQueryBuilder().insert().into(Post).values(rows);
    expect(
      new Set(
        insert
          .clone()
          .getQuery()
          .match(/:orm_param_\d+/g),
      ).size,
    ).to.equal(3 + 1 + 2);

    await insert.execute();
    const stored = await ours.manager.find(Post, { where: { title: "bulk" }, order: { id: "ASC" } });
    const times = (row: any) => [Number(row.createdAt), Number(row.updatedAt)];
    const now = Number(stored[0]!.createdAt);
    expect(now).to.be.closeTo(Date.now(), 60_000);
    expect(stored.map(times)).to.eql([now, Date.UTC(2020, 0), now].map((created) => [created, now]));
    expect(rows.map(times)).to.eql(stored.map(times));
  });

  /** Each with the number of statements that it must at least save. */
  const requests: Record<
    string,
    [number, (manager: EntityManager, entities: typeof blog) => Promise<unknown>]
  > = {
    "one new note": [2, (manager, entities) => manager.save(entities.Note, { title: "new", postId: 1 })],
    "an edited note": [
      2,
      (manager, entities) => edit(manager, entities.Note, {}, (note) => (note.title += "!")),
    ],
    "a moved note": [2, (manager, entities) => edit(manager, entities.Note, {}, (note) => (note.postId = 2))],
    "an edited post with its notes": [
      2,
      (manager, entities) => edit(manager, entities.Post, { notes: true }, (post) => (post.title += "!")),
    ],
    "a post whose notes are all edited": [
      0,
      (manager, entities) =>
        edit(manager, entities.Post, { notes: true }, (post) =>
          post.notes.map((note: any) => (note.title += "!")),
        ),
    ],
    "a new post with new notes": [
      0,
      (manager, entities) => manager.save(entities.Post, { title: "c", notes: notes(5) }),
    ],
  };
  for (const [what, [saved, request]] of Object.entries(requests)) {
    it(`are ${saved > 0 ? "fewer" : "no more"} than on stock TypeORM for ${what}`, async () => {
      const theirs = await statementsOf(stock, () => request(stock.manager, stockBlog));
      const sent = await statementsOf(ours, () => request(ours.manager, blog));
      expect(sent.length, sent.join("\n")).to.be.within(1, theirs.length - saved);
    });
  }

  it("are in a transaction if one row takes two of them", async () => {
    const note = ours.manager.create(Note, { title: "first" });
    note.first = note;
    expect(begins(await statementsOf(ours, () => ours.manager.save(note)))).to.equal(true);
    expect((await storedRows(ours, "note")).at(-1).firstId).to.equal(note.id);
  });

  it("are taken back if a listener throws", async () => {
    await rejection(ours.manager.save(ours.manager.create(Tag, { title: "bad" })));
    expect(await storedRows(ours, "tag")).to.eql([]);
  });

  it("are in a transaction that a subscriber hears of", async () => {
    let commits = 0;
    ours.subscribers.push({ afterTransactionCommit: () => void commits++ });
    db.defer(async () => ours.subscribers.pop());
    await ours.manager.save(Post, { title: "heard" });
    expect(commits).to.equal(1);
  });
});
