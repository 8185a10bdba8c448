import { expect } from "chai";
import { DateTime } from "luxon";
import { Column, Entity, JoinColumn, ManyToOne, OneToMany, OneToOne, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import {
  InvalidValueError,
  OrphanRemoval,
  ParentDeletedError,
  RestoreConflictError,
  SoftDelete,
  UniqueLive,
  withDeleted,
} from "../../../lib";
import { describeEachDatabase, statementsOf } from "../../support/databases";
import { emptyTables, markedIds, refusal, seed, storedRows } from "../../support/rows";

abstract class Plain {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar", { nullable: true }) name!: string | null;
}

@SoftDelete()
abstract class Soft extends Plain {
  declare deletedAt: DateTime | null;
}

@Entity("shelf")
@UniqueLive(["name"])
class Shelf extends Soft {
  @OneToMany(() => Book, (book) => book.shelf, { cascade: true }) @OrphanRemoval() books!: Book[];
  @OneToMany(() => Box, (box) => box.shelf, { cascade: true }) @OrphanRemoval() boxes!: Box[];
  @OneToOne(() => Sign, (sign) => sign.shelf, { cascade: true }) @OrphanRemoval() sign!: Sign | null;
  @OneToOne(() => Lamp, (lamp) => lamp.shelf, { cascade: true }) @OrphanRemoval() lamp!: Lamp | null;
}

@Entity("book")
@UniqueLive(["name"])
class Book extends Soft {
  @ManyToOne(() => Shelf, (shelf) => shelf.books) shelf!: Shelf;
  @OneToMany(() => Page, (page) => page.book, { cascade: true }) pages!: Page[];
}

@Entity("page")
class Page extends Soft {
  @ManyToOne(() => Book, (book) => book.pages, { onDelete: "CASCADE" }) book!: Book;
  @ManyToOne(() => Page, { onDelete: "CASCADE", createForeignKeyConstraints: false }) after!: Page | null;
}

@Entity("sign")
@UniqueLive(["shelf"])
class Sign extends Soft {
  @OneToOne(() => Shelf, (shelf) => shelf.sign) @JoinColumn() shelf!: Shelf;
}

@Entity("box")
class Box extends Plain {
  @ManyToOne(() => Shelf, (shelf) => shelf.boxes) shelf!: Shelf;
}

@Entity("lamp")
class Lamp extends Plain {
  @OneToOne(() => Shelf, (shelf) => shelf.lamp) @JoinColumn() shelf!: Shelf;
  @OneToMany(() => Bulb, (bulb) => bulb.lamp, { cascade: true }) bulbs!: Bulb[];
}

@Entity("bulb")
class Bulb extends Plain {
  @ManyToOne(() => Box, { onDelete: "CASCADE" }) box!: Box | null;
  @ManyToOne(() => Lamp, (lamp) => lamp.bulbs, { onDelete: "CASCADE" }) lamp!: Lamp | null;
}

describeEachDatabase("the state in which a save ends", (db) => {
  let ds: DataSource;
  const now = DateTime.utc(2024, 6, 1);
  const column = async (table: string, name: string) => (await storedRows(ds, table)).map((row) => row[name]);
  const marked = async () => Promise.all(["shelf", "book", "page"].map((table) => markedIds(ds, table)));
  const shelves = (relations: object) => ds.manager.find(Shelf, { relations, order: { id: "ASC" } });
  const saveAll = (...rows: [any, object][]) =>
    ds.manager.save(rows.map(([entity, row]) => Object.assign(new entity(), row)));

  before(async () => {
    ds = await db.open({ entities: [Shelf, Book, Page, Sign, Box, Lamp, Bulb] });
  });
  beforeEach(async () => {
    await emptyTables(ds);
    await seed(
      ds,
      [
        Shelf,
        [
          { id: 1, name: "a" },
          { id: 2, name: "b" },
        ],
      ],
      [
        Book,
        [
          { id: 1, name: "x", shelf: { id: 1 } },
          { id: 2, name: "y", shelf: { id: 1 } },
        ],
      ],
      [Page, [{ id: 1, book: { id: 1 } }]],
      [
        Box,
        [
          { id: 1, shelf: { id: 1 } },
          { id: 2, shelf: { id: 1 } },
        ],
      ],
    );
  });

  for (const order of ["first", "last"]) {
    it(`moves rows with and without a marker between chunks, the old owner ${order}`, async () => {
      const [from, to] = await shelves({ books: true, boxes: true });
      to!.books = from!.books.splice(0);
      to!.boxes = from!.boxes.splice(0);
      await ds.manager.save(order === "first" ? [from, to] : [to, from], { chunk: 1 });
      expect([await column("book", "shelfId"), await column("box", "shelfId")]).to.eql([
        [2, 2],
        [2, 2],
      ]);
      expect(await marked()).to.eql([[], [], []]);
    });
  }

  it("spares the children that a later chunk moves away from an orphan or from a deleted row", async () => {
    await seed(ds, [Bulb, [{ id: 1, box: { id: 1 } }]]);
    const rows = [
      ds.manager.create(Shelf, { id: 1, books: [{ id: 2 }], boxes: [{ id: 2 }] }),
      ds.manager.create(Page, { id: 1, book: { id: 2 } }),
      ds.manager.create(Bulb, { id: 1, box: { id: 2 } }),
    ];
    await ds.manager.save(rows, { chunk: 1 });
    expect([await marked(), await column("box", "id"), await column("bulb", "boxId")]).to.eql([
      [[], [1], []],
      [2],
      [2],
    ]);

    await ds.manager.save(
      Shelf,
      [
        { id: 1, deletedAt: now },
        { id: 2, books: [{ id: 2 }] },
      ],
      { chunk: 1 },
    );
    expect(await marked()).to.eql([[1], [1], []]);
  });

  it("keeps the rows that move away from a one-to-one without a marker, or refuses", async () => {
    await ds.manager.save(Shelf, [
      { id: 1, lamp: { id: 1, bulbs: [{ id: 1 }] } },
      { id: 2, lamp: { id: 2 } },
    ]);
    await refusal(InvalidValueError, ds.manager.save(Shelf, { id: 1, lamp: { id: 3, bulbs: [{ id: 1 }] } }));
    expect([await column("lamp", "id"), await column("bulb", "lampId")]).to.eql([[1, 2], [1]]);

    const [from, to] = await shelves({ lamp: { bulbs: true } });
    to!.lamp!.bulbs = [...from!.lamp!.bulbs];
    from!.lamp = null;
    await ds.manager.save([from, to]);
    expect([await column("lamp", "id"), await column("bulb", "lampId")]).to.eql([[2], [2]]);
  });

  it("compares each of two objects for one row with what that object was loaded with", async () => {
    const part = (id: number) =>
      ds.manager.findOneOrFail(Shelf, { where: { books: { id } }, relations: { books: true } });
    await ds.manager.save([await part(1), await part(2)]);
    expect([await marked(), await column("book", "shelfId")]).to.eql([
      [[], [], []],
      [1, 1],
    ]);
  });

  it("writes the changes of a row that it also drops", async () => {
    await saveAll([Shelf, { id: 1, books: [{ id: 1 }] }], [Book, { id: 2, name: "z" }]);
    expect([await markedIds(ds, "book"), await column("book", "name")]).to.eql([[2], ["x", "z"]]);
  });

  it("restores a row and gives it a free unique value", async () => {
    await ds.manager.delete(Shelf, 1);
    await seed(ds, [Shelf, [{ id: 3, name: "a" }]]);
    await refusal(
      RestoreConflictError,
      withDeleted(() => ds.manager.save(Shelf, { id: 1, deletedAt: null })),
    );
    await withDeleted(() => ds.manager.save(Shelf, { id: 1, deletedAt: null, name: "c" }));
    expect([await marked(), await column("shelf", "name")]).to.eql([
      [[], [], []],
      ["c", "b", "a"],
    ]);
  });

  for (const [how, change] of Object.entries({ renames: { name: "c" }, deletes: { deletedAt: now } })) {
    it(`restores a row and ${how} the one that has taken its unique value`, async () => {
      await ds.manager.delete(Shelf, 1);
      await ds.manager.update(Shelf, 2, { name: "a" });
      await withDeleted(() =>
        ds.manager.save(
          Shelf,
          [
            { id: 1, deletedAt: null },
            { id: 2, ...change },
          ],
          { chunk: 1 },
        ),
      );
      expect(await marked()).to.eql([how === "deletes" ? [2] : [], [], []]);
    });
  }

  it("restores a row with its children, and moves it from its deleted parent to a new one", async () => {
    await ds.manager.delete(Shelf, 1);
    await refusal(
      ParentDeletedError,
      withDeleted(() => ds.manager.save(Book, { id: 1, deletedAt: null })),
    );
    await withDeleted(() => ds.manager.save(Shelf, { id: 3, books: [{ id: 1, deletedAt: null }] }));
    expect([await marked(), await column("book", "shelfId")]).to.eql([
      [[1], [2], []],
      [3, 1],
    ]);
  });

  it("restores a row and adds rows beneath it, at any depth", async () => {
    await ds.manager.delete(Shelf, 1);
    await withDeleted(() =>
      saveAll(
        [Page, { id: 2, book: { id: 1 } }],
        [Book, { id: 3, shelf: { id: 1 } }],
        [Shelf, { id: 1, deletedAt: null }],
      ),
    );
    expect([await marked(), await column("page", "bookId")]).to.eql([
      [[], [], []],
      [1, 1],
    ]);
  });

  it("restores a row without the child that it drops", async () => {
    await ds.manager.delete(Shelf, 1);
    await withDeleted(async () => {
      const [shelf] = await shelves({ books: true });
      await ds.manager.save(
        Object.assign(shelf!, { deletedAt: null, books: shelf!.books.filter(({ id }) => id === 2) }),
      );
    });
    expect(await marked()).to.eql([[], [1], [1]]);
  });

  it("refuses a new row under a parent that stays deleted, beside a restore", async () => {
    await ds.manager.delete(Shelf, [1, 2]);
    const work = withDeleted(() =>
      saveAll([Shelf, { id: 1, deletedAt: null }], [Book, { id: 3, shelf: { id: 2 } }]),
    );
    await refusal(ParentDeletedError, work);
    expect([await marked(), await column("book", "id")]).to.eql([
      [[1, 2], [1, 2], [1]],
      [1, 2],
    ]);
  });

  it("adopts an orphan and adds a row beneath it", async () => {
    await ds.manager.save(Shelf, { id: 1, books: [{ id: 1 }] });
    await ds.manager.save(Shelf, { id: 2, books: [{ id: 2, pages: [{ id: 2 }] }] });
    expect([await marked(), await column("page", "bookId")]).to.eql([
      [[], [], []],
      [1, 2],
    ]);
  });

  it("gives a row to the owner that lists it, though its own key still reads as null", async () => {
    const book = await ds.manager.findOneOrFail(Book, { where: { id: 2 }, relations: { shelf: true } });
    await ds.manager.save(Object.assign(book, { shelf: null }));
    await ds.manager.save(Shelf, { id: 2, books: [book] });
    expect([await marked(), await column("book", "shelfId")]).to.eql([
      [[], [], []],
      [1, 2],
    ]);
  });

  it("deletes a row and inserts another with its unique value", async () => {
    await ds.manager.save(
      Shelf,
      [
        { id: 3, name: "a" },
        { id: 1, deletedAt: now },
      ],
      { chunk: 1 },
    );
    expect([await marked(), await column("shelf", "name")]).to.eql([
      [[1], [1, 2], [1]],
      ["a", "b", "a"],
    ]);
  });

  it("deletes a row and inserts others with the unique values of its children", async () => {
    await ds.manager.save(Shelf, [
      { id: 1, deletedAt: now },
      { id: 3, books: [{ id: 3, name: "y" }, { id: 1 }] },
    ]);
    expect([await marked(), await column("book", "shelfId")]).to.eql([
      [[1], [2], []],
      [3, 1, 3],
    ]);
  });

  it("deletes a row that it also gives a taken value and a deleted parent", async () => {
    await ds.manager.delete(Shelf, 2);
    await ds.manager.save(Book, { id: 1, deletedAt: now, name: "y", shelf: { id: 2 } });
    expect([await marked(), await column("book", "name")]).to.eql([
      [[2], [1], [1]],
      ["y", "y"],
    ]);
  });

  it("takes a new child along with the parent that it deletes", async () => {
    await saveAll([Shelf, { id: 2, deletedAt: now }], [Book, { id: 3, shelf: { id: 2 } }]);
    expect(await marked()).to.eql([[2], [3], []]);
  });

  it("refuses a live child of a new deleted parent, whichever is written first", async () => {
    const [parent, child] = [
      { id: 2, deletedAt: now },
      { id: 3, after: { id: 2 } },
    ];
    const saves = [
      () => ds.manager.save(Shelf, { id: 3, deletedAt: now, books: [{ id: 3 }, { id: 4 }] }),
      () => ds.manager.save(Page, [{ ...parent }, { ...child }]),
      () => ds.manager.save(Page, [{ ...child }, { ...parent }], { chunk: 1 }),
    ];
    for (const save of saves) await refusal(ParentDeletedError, save);
    expect([await column("shelf", "id"), await column("page", "id")]).to.eql([[1, 2], [1]]);
  });

  describe("with a one-to-one that was replaced", () => {
    const load = (options: object = {}) =>
      ds.manager.findOneOrFail(Shelf, { where: { id: 2 }, relations: { sign: true }, ...options });
    const replace = async (...ids: number[]) => {
      for (const id of ids) await ds.manager.save(Shelf, { id: 2, sign: { id } });
    };

    for (const relationLoadStrategy of ["join", "query"]) {
      it(`loads the live row withDeleted by ${relationLoadStrategy}, and keeps it`, async () => {
        await replace(1, 3, 2);
        const shelf = await load({ withDeleted: true, relationLoadStrategy });
        expect(shelf.sign!.id).to.equal(2);
        await ds.manager.save(Object.assign(shelf, { name: "c" }));
        expect(await markedIds(ds, "sign")).to.eql([1, 3]);
      });

      it(`loads the row that went with its deleted owner by ${relationLoadStrategy}`, async () => {
        await replace(1, 3, 2);
        await ds.manager.delete(Shelf, 2);
        expect((await load({ withDeleted: true, relationLoadStrategy })).sign!.id).to.equal(2);
      });
    }

    it("keeps the successor when a copy from before is saved", async () => {
      await replace(1);
      const stale = await load();
      await replace(2);
      await ds.manager.save(Object.assign(stale, { name: "c" }));
      await withDeleted(() => ds.manager.save(Object.assign(stale, { name: "d" })));
      expect([await markedIds(ds, "sign"), await column("shelf", "name")]).to.eql([[1], ["a", "d"]]);
    });

    it("takes the former row back", async () => {
      await replace(1, 2, 1);
      expect(await markedIds(ds, "sign")).to.eql([2]);
    });
  });

  it("opens no transaction under transaction: false, unless a key is checked", async () => {
    const opens = async (entity: any, row: object) => {
      const sent = await statementsOf(ds, () => ds.manager.save(entity, row, { transaction: false }));
      return sent.some((sql) => /^(BEGIN|START)/.test(sql));
    };
    expect(await opens(Shelf, [{ id: 3 }, { id: 2, name: "c" }])).to.equal(false);
    expect(await opens(Book, { id: 1, name: "z" })).to.equal(false);
    expect(await opens(Shelf, { id: 1, books: [] })).to.equal(true);
    expect(await column("shelf", "name")).to.eql(["a", "c", null]);
  });

  for (const [method, hook] of [
    ["remove", "SoftRemove"],
    ["recover", "Recover"],
  ] as const) {
    it(`fires the hooks once for two ${method} calls at once`, async () => {
      if (method === "recover") await ds.manager.delete(Shelf, 2);
      const heard: string[] = [];
      // The pause lets the second call read the row before the first has changed it.
      const pause = () => new Promise((resolve) => setTimeout(resolve, 20));
      ds.subscribers.push({
        [`before${hook}`]: () => (heard.push("before"), pause()),
        [`after${hook}`]: () => void heard.push("after"),
      });
      db.defer(async () => ds.subscribers.pop());
      await Promise.all(
        [1, 2].map(() => ds.manager[method as "remove"](ds.manager.create(Shelf, { id: 2 }))),
      );
      expect(heard).to.eql(["before", "after"]);
    });
  }
});
