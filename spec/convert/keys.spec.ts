import { expect } from "chai";
import { Entity, JoinColumn, JoinTable, ManyToMany, ManyToOne, OneToMany, OneToOne } from "typeorm";
import type { DataSource } from "typeorm";
import { Convert } from "../../lib";
import type { Converter } from "../../lib";
import { describeEachDatabase } from "../support/databases";
import { emptyTables, storedRows } from "../support/rows";

/** Its values and their stored forms are both plain, so nothing tells one from the other. Each side checks its input. */
function prefixing(toValue: (n: number) => unknown): Converter<any, string> {
  return {
    type: "varchar",
    toDatabase: (value) => `k${/^\d$/.exec(String(value))![0]}`,
    toEntity: (stored) => toValue(Number(/^k(\d)$/.exec(stored)![1])),
  };
}

for (const [kind, id] of Object.entries({ numbers: Number, text: String })) {
  const key = prefixing(id);

  @Entity("shelf")
  class Shelf {
    @Convert(key, { primary: true }) id!: unknown;
    @OneToMany(() => Book, (book) => book.shelf, { cascade: true }) books!: Book[];
    @ManyToMany(() => Book) @JoinTable({ name: "pick" }) picks!: Book[];
    @OneToOne(() => Sign, (sign) => sign.shelf, { cascade: true }) sign!: Sign | null;
    @OneToOne(() => Plan, (plan) => plan.shelf) plan!: Plan | null;
    @OneToMany(() => Slot, (slot) => slot.shelf) slots!: Slot[];
  }

  @Entity("book")
  class Book {
    @Convert(key, { primary: true }) id!: unknown;
    @ManyToOne(() => Shelf, (shelf) => shelf.books) shelf!: Shelf | null;
  }

  @Entity("sign")
  class Sign {
    @Convert(key, { primary: true }) id!: unknown;
    @OneToOne(() => Shelf, (shelf) => shelf.sign) @JoinColumn() shelf!: Shelf | null;
  }

  /** Shares its shelf's key. */
  @Entity("plan")
  class Plan {
    @Convert(key, { primary: true }) id!: unknown;
    @OneToOne(() => Shelf, (shelf) => shelf.plan) @JoinColumn({ name: "id" }) shelf!: Shelf;
  }

  /** Has a key of two parts, one of which it maps. */
  @Entity("slot")
  class Slot {
    @Convert(key, { primary: true }) id!: unknown;
    @Convert(key, { primary: true }) shelfId!: unknown;
    @ManyToOne(() => Shelf, (shelf) => shelf.slots) shelf!: Shelf;
    @ManyToOne(() => Book) book!: Book;
  }

  describeEachDatabase(`keys that a converter turns into ${kind}`, (db) => {
    let ds: DataSource;
    const rows = (...ids: number[]) => ids.map((n) => ({ id: id(n) }));
    const ids = (value: any) =>
      [value ?? []]
        .flat()
        .map((row) => row.id)
        .sort();
    const relation = (name: string, of: unknown) => ds.createQueryBuilder().relation(Shelf, name).of(of);
    const stored = async (table: string, column: string, order?: string) =>
      (await storedRows(ds, table, order)).map((row) => row[column]);

    before(async () => {
      ds = await db.open({ entities: [Shelf, Book, Sign, Plan, Slot] });
    });
    beforeEach(async () => {
      await emptyTables(ds);
      await ds.manager.save(Shelf, [
        { id: id(1), books: rows(3, 4), picks: rows(3, 4), sign: { id: id(6) } },
        { id: id(2), books: rows(5) },
      ]);
      await ds.manager.insert(Plan, rows(1, 2));
      await ds.manager.insert(
        Slot,
        [1, 2].map((n) => ({ id: id(7), shelfId: id(n), book: { id: id(n + 2) } })),
      );
    });

    for (const relationLoadStrategy of ["join", "query"] as const) {
      it(`load every kind of relation by ${relationLoadStrategy}`, async () => {
        const load = async (entity: Function, names: string[], order: object = { id: "ASC" }) => {
          const relations = Object.fromEntries(names.map((name) => [name, true]));
          const found: any[] = await ds.manager.find(entity, { relations, relationLoadStrategy, order });
          return found.map((row) => names.map((name) => ids(row[name])));
        };
        const as = (...lists: number[][][]) => lists.map((row) => row.map((list) => list.map((n) => id(n))));

        expect(await load(Shelf, ["books", "picks", "sign", "plan", "slots"])).to.eql(
          as([[3, 4], [3, 4], [6], [1], [7]], [[5], [], [], [2], [7]]),
        );
        expect(await load(Book, ["shelf"])).to.eql(as([[1]], [[1]], [[2]]));
        expect(await load(Slot, ["shelf", "book"], { shelfId: "ASC" })).to.eql(as([[1], [3]], [[2], [4]]));
      });
    }

    for (const [form, given] of Object.entries({
      bare: id,
      "in an object": (n: number) => ({ id: id(n) }),
    })) {
      it(`are taken by a relation builder, ${form}`, async () => {
        await relation("books", given(1)).addAndRemove(given(5), given(3));
        expect(await stored("book", "shelfId")).to.eql([null, "k1", "k1"]);

        await relation("picks", given(1)).addAndRemove(given(5), [given(3)]);
        expect(await stored("pick", "bookId", "bookId")).to.eql(["k4", "k5"]);
        expect(ids(await relation("picks", given(1)).loadMany())).to.eql([id(4), id(5)]);

        await relation("sign", given(1)).set(null);
        expect(await stored("sign", "shelfId")).to.eql([null]);
        await relation("sign", given(2)).set(given(6));
        expect(await stored("sign", "shelfId")).to.eql(["k2"]);

        await ds.createQueryBuilder().relation(Book, "shelf").of(given(3)).set(given(2));
        expect(await stored("book", "shelfId")).to.eql(["k2", "k1", "k1"]);
      });
    }
  });
}
