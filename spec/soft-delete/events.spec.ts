import { expect } from "chai";
import {
  AfterRecover,
  AfterSoftRemove,
  BeforeRemove,
  BeforeSoftRemove,
  Entity,
  EventSubscriber,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
} from "typeorm";
import type { DataSource } from "typeorm";
import { OrphanRemoval, SoftDelete, trash } from "../../lib";
import type { DeletionEvent } from "../../lib";
import { describeEachDatabase, rejection } from "../support/databases";
import { emptyTables, markedIds, seed } from "../support/rows";

let heard: string[] = [];
let events: DeletionEvent[] = [];
let failing = false;

@SoftDelete()
abstract class Listening {
  @PrimaryColumn("integer") id!: number;
  declare deletedAt: unknown;
  private say(hook: string) {
    heard.push(`${hook} ${this.constructor.name} ${this.id} ${this.deletedAt ? "deleted" : "live"}`);
  }
  @BeforeRemove() beforeRemove() {
    this.say("beforeRemove");
  }
  @BeforeSoftRemove() beforeSoftRemove() {
    this.say("before");
  }
  @AfterSoftRemove() afterSoftRemove() {
    this.say("after");
  }
  @AfterRecover() afterRecover() {
    this.say("recovered");
  }
}

@Entity("shelf")
class Shelf extends Listening {
  @OneToMany(() => Book, (book) => book.shelf) @OrphanRemoval() books!: Book[];
}

@Entity("book")
class Book extends Listening {
  @ManyToOne(() => Shelf, (shelf) => shelf.books) shelf!: Shelf;
}

@EventSubscriber()
class BookAudit {
  listenTo() {
    return Book;
  }
  async afterDeletion(event: DeletionEvent) {
    events.push(event);
    heard.push(`afterDeletion with ${await event.manager.count(Book)} left`);
    if (failing) throw new Error("audit failed");
  }
  afterRestoration(event: DeletionEvent) {
    events.push(event);
  }
}

describeEachDatabase("deletion events", (db) => {
  let ds: DataSource;
  const shelf = () => ds.manager.findOneOrFail(Shelf, { where: { id: 1 }, relations: { books: true } });

  before(async () => {
    ds = await db.open({ entities: [Shelf, Book], subscribers: [BookAudit] });
  });
  beforeEach(async () => {
    await emptyTables(ds);
    await seed(ds, [Shelf, [{ id: 1 }, { id: 2 }]], [Book, [{ id: 1, shelf: { id: 1 } }]]);
    [heard, events, failing] = [[], [], false];
  });

  it("fires the soft-remove hooks of the entities in hand, then afterDeletion, and nothing the second time", async () => {
    const loaded = await shelf();
    await ds.manager.remove(loaded);
    await ds.manager.remove(loaded);
    expect(heard).to.eql([
      "before Shelf 1 live",
      "before Book 1 live",
      "after Shelf 1 deleted",
      "after Book 1 deleted",
      "afterDeletion with 0 left",
    ]);

    heard = [];
    await ds.manager.recover(loaded);
    expect(heard).to.eql(["recovered Shelf 1 live", "recovered Book 1 live"]);
  });

  it("fires them for an orphan", async () => {
    await ds.manager.save(Object.assign(await shelf(), { books: [] }));
    expect(heard).to.eql(["before Book 1 live", "after Book 1 deleted", "afterDeletion with 0 left"]);
  });

  it("reports the id and the counts to a subscriber whose entity was taken", async () => {
    await ds.manager.delete(Shelf, 2);
    const deletion = await trash(ds).delete(Shelf, 1);
    await ds.manager.restore(Shelf, 1);
    expect(events.map(({ id, counts }) => ({ id, counts }))).to.eql([deletion, deletion]);
    expect(deletion.counts).to.eql({ Shelf: 1, Book: 1 });
  });

  it("takes the deletion back when a subscriber throws, even if the caller commits", async () => {
    failing = true;
    expect((await rejection(ds.manager.delete(Book, 1))).message).to.equal("audit failed");
    await ds.transaction(async (manager) => {
      await rejection(manager.delete(Shelf, 1));
      await manager.delete(Shelf, 2);
    });
    expect([await markedIds(ds, "shelf"), await markedIds(ds, "book")]).to.eql([[2], []]);
  });
});
