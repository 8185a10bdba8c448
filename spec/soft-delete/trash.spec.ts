import { expect } from "chai";
import { DateTime } from "luxon";
import { Column, Entity, In, ManyToOne, PrimaryColumn } from "typeorm";
import type { DataSource, EntityTarget } from "typeorm";
import { createArchiveTables, InstantColumn, InvalidValueError, SoftDelete, trash } from "../../lib";
import type { DeletionEvent, PurgeEvent } from "../../lib";
import { describeEachDatabase, raw, rejection, statementsOf } from "../support/databases";
import { idsOf, markedIds, range, refusal, seed, storedRows } from "../support/rows";
import { contents, countOf, fill } from "./cascade/support";
import {
  Book,
  entities,
  Locale,
  Logo,
  Maker,
  Memo,
  Price,
  Product,
  Quote,
  reset,
  Shop,
  Slug,
  Text,
} from "./trash-entities";

async function keysOf(event: DeletionEvent, entity: EntityTarget<any>) {
  const keys = [];
  for await (const page of event.keys(entity)) keys.push(...page);
  return keys;
}

describeEachDatabase("the trash", (db) => {
  let ds: DataSource;
  const bin = () => trash(ds);
  const ids = async (table: string) => idsOf(await storedRows(ds, table));
  const subscribe = (subscriber: object, to = ds) => {
    to.subscribers.push(subscriber);
    db.defer(async () => to.subscribers.pop());
  };
  before(async () => (ds = await db.open({ entities })));
  beforeEach(() => reset(ds));

  describe("event.keys", () => {
    /** What the last event gave, by entity name. */
    function listen() {
      const heard: Record<string, unknown[]> = {};
      const hook = async (event: DeletionEvent) => {
        for (const entity of [Shop, Logo, Product, Book, Price, Memo]) {
          const keys = await keysOf(event, entity);
          if (keys.length > 0) heard[entity.name] = idsOf(keys);
          else delete heard[entity.name];
        }
      };
      subscribe({ afterDeletion: hook, afterRestoration: hook });
      return heard;
    }

    it("gives the rows that a deletion took or removed, and those that a restore or an undo brought back", async () => {
      const heard = listen();
      const taken = { Shop: [1], Logo: [1], Product: [1, 2], Book: [2] };
      const before = await contents(ds);
      await ds.manager.delete(Product, 3);
      await seed(ds, [Price, [{ id: 7, shop: { id: 1 } }]]);
      await ds.manager.delete(Shop, 1);
      expect(heard).to.eql({ ...taken, Price: [7] });
      await ds.manager.restore(Shop, 1);
      expect(heard).to.eql(taken);
      await bin().undo((await bin().delete(Shop, 1)).id);
      expect(heard).to.eql(taken);
      await ds.manager.recover(ds.manager.create(Product, { id: 3 }));
      expect(heard).to.eql({ Product: [3] });
      expect(await contents(ds)).to.eql(before);
    });

    it("leaves out a row that a restore hands over to another deletion", async () => {
      const heard = listen();
      await ds.manager.delete(Shop, 1);
      await ds.manager.delete(Maker, 1);
      await ds.manager.restore(Shop, 1);
      expect(heard.Product).to.eql([2]);
      await ds.manager.restore(Maker, 1);
      expect(heard).to.eql({ Product: [1] });
    });

    it("gives the changed rows of a table without a deletion id", async () => {
      const heard = listen();
      await ds.manager.delete(Memo, 1);
      await ds.manager.delete(Memo, [1, 2]);
      expect(heard).to.eql({ Memo: [2] });
      await ds.manager.restore(Memo, [1, 3]);
      expect(heard).to.eql({ Memo: [1] });
    });

    it("reads no keys unless they are asked for, and refuses once the hook has ended", async () => {
      const alone = await statementsOf(ds, () => ds.manager.delete(Maker, 1));
      await ds.manager.restore(Maker, 1);
      let kept!: DeletionEvent;
      subscribe({ afterDeletion: (event: DeletionEvent) => (kept = event) });
      expect(await statementsOf(ds, () => ds.manager.delete(Maker, 1))).to.eql(alone);
      await refusal(InvalidValueError, keysOf(kept, Product));
    });

    // Each server takes seconds, so they join in the longer mode.
    if (db.name === "sqlite" || process.env.KEEPSAKE_RUNS) {
      it("gives 100,000 keys a page at a time", async function () {
        this.timeout(120_000);
        await fill(ds, "product", 100_000, { id: "n + 3", shopId: "2" });
        const seen: number[][] = [];
        const hook = async (event: DeletionEvent) => {
          let [count, sum, largest] = [0, 0, 0];
          for await (const page of event.keys(Product)) {
            [count, largest] = [count + page.length, Math.max(largest, page.length)];
            for (const { id } of page) sum += id!;
          }
          seen.push([count, sum, largest]);
        };
        subscribe({ afterDeletion: hook, afterRestoration: hook });
        await ds.manager.delete(Shop, 2);
        await ds.manager.restore(Shop, 2);
        expect(seen).to.eql(Array(2).fill([100_001, (100_003 * 100_004) / 2 - 3, 1000]));
      });
    }

    it("gives composite keys as the entity holds them, and purges a key that a double would round", async () => {
      @Entity("meter")
      @SoftDelete()
      class Meter {
        @PrimaryColumn("bigint") id!: string;
      }
      @Entity("reading")
      @SoftDelete()
      class Reading {
        @PrimaryColumn("varchar") place!: string;
        @InstantColumn({ primary: true }) at!: DateTime;
        @Column("bigint") meterId!: string;
        @ManyToOne(() => Meter, { onDelete: "CASCADE" }) meter!: Meter;
      }
      const own = await db.open({ entities: [Meter, Reading] });
      const [at, large, rounded] = [DateTime.utc(2024, 6, 1), "9007199254740993", "9007199254740992"];
      await seed(
        own,
        [Meter, [{ id: large }, { id: rounded }]],
        [Reading, [{ place: "a", at, meterId: large }]],
      );
      const heard: any[] = [];
      subscribe(
        {
          afterDeletion: async (event: DeletionEvent) => heard.push(...(await keysOf(event, Reading))),
          beforePurge: ({ entity, keys }: PurgeEvent) => entity === "Reading" && heard.push(...keys),
        },
        own,
      );
      await own.manager.delete(Meter, large);
      expect((await trash(own).purge(Meter)).counts).to.eql({ Meter: 1, Reading: 1 });
      expect(heard.map((key) => [Object.keys(key), key.place, +key.at])).to.eql(
        Array(2).fill([["place", "at"], "a", +at]),
      );
      expect(await countOf(own, `"meter" WHERE "id" = ${rounded}`)).to.equal(1);
    });
  });

  describe("beforePurge", () => {
    function listen(listenTo?: () => Function) {
      const heard: Record<string, unknown[]> = {};
      subscribe({
        listenTo,
        async beforePurge({ entity, keys, manager }: PurgeEvent) {
          const rows = await manager.find(entity, { where: { id: In(idsOf(keys)) }, withDeleted: true });
          heard[entity] = idsOf([...(heard[entity] ?? []).map((id) => ({ id })), ...rows]);
        },
      });
      return heard;
    }

    it("tells each row of a purge once while it can be read, and none in a dry run", async () => {
      const heard = listen();
      await ds.manager.delete(Shop, 1);
      await bin().purge(Shop, { dryRun: true });
      expect(heard).to.eql({});
      await bin().purge(Shop, { batchSize: 1 });
      expect(heard).to.eql({ Shop: [1], Logo: [1], Product: [1, 2] });
    });

    it("tells the rows of hardDelete, to those who listen to their entity", async () => {
      const [all, logos] = [listen(), listen(() => Logo)];
      await bin().hardDelete(Shop, 1);
      expect([all, logos]).to.eql([{ Shop: [1], Logo: [1], Product: [1, 2] }, { Logo: [1] }]);
    });

    it("takes the batch back, with the hook's own writes, if it throws", async () => {
      await ds.manager.delete(Shop, 2);
      const before = await contents(ds);
      subscribe({
        async beforePurge({ manager }: PurgeEvent) {
          await manager.insert(Locale, { id: 1 });
          throw new Error("no files");
        },
      });
      expect((await rejection(bin().purge(Shop))).message).to.equal("no files");
      expect((await rejection(bin().hardDelete(Shop, 2))).message).to.equal("no files");
      expect(await contents(ds)).to.eql(before);
    });
  });

  describe("includeUnmarked", () => {
    const includeUnmarked = true;
    const ALL = { Shop: 1, Logo: 1, Product: 2, Text: 2, Slug: 2 };
    beforeEach(async () => {
      await seed(
        ds,
        [Locale, [{ id: 1 }]],
        [Text, range(3).map((id) => ({ id, product: { id } }))],
        [Slug, range(3).map((id) => ({ id, text: { id } }))],
      );
      await raw(ds, `INSERT INTO "text_locale" ("textId", "localeId") VALUES (1, 1), (3, 1)`);
      await ds.manager.delete(Shop, 1);
    });

    it("takes rows without a marker along, to any depth, where they would block the purge", async () => {
      const skipped = [{ entity: "Shop", count: 1, reason: "LIVE_ROWS", relation: "Text.product" }];
      expect(await bin().purge(Shop)).to.eql({ counts: {}, skipped });
      for (const dryRun of [true, false])
        expect(await bin().purge(Shop, { includeUnmarked, dryRun, batchSize: 1 })).to.eql({
          counts: ALL,
          skipped: [],
        });
      expect([await ids("text"), await ids("slug"), await countOf(ds, "text_locale")]).to.eql([[3], [3], 1]);
    });

    it("archives them", async () => {
      const runner = ds.createQueryRunner();
      await createArchiveTables(runner, Shop).finally(() => runner.release());
      await bin().purge(Shop, { includeUnmarked, archive: true });
      expect([await ids("text_archive"), await ids("slug_archive")]).to.eql([
        [1, 2],
        [1, 2],
      ]);
      expect(await countOf(ds, "text_locale_archive")).to.equal(1);
    });

    it("leaves a parent whole if another row holds one of them", async () => {
      await seed(ds, [Quote, [{ id: 1, text: { id: 1 } }]]);
      expect(await bin().purge(Product, { includeUnmarked })).to.eql({
        counts: { Product: 1, Text: 1, Slug: 1 },
        skipped: [{ entity: "Product", count: 1, reason: "LIVE_ROWS", relation: "Quote.text" }],
      });
      expect([await ids("text"), await ids("slug")]).to.eql([
        [1, 3],
        [1, 3],
      ]);
    });

    it("never removes one without its parent, wherever the purge is stopped or overtaken", async () => {
      const stop = new AbortController();
      await bin().purge(Shop, {
        includeUnmarked,
        batchSize: 1,
        signal: stop.signal,
        onProgress: ({ counts }) => counts.Product && stop.abort(),
      });
      expect([await ids("product"), await ids("text"), await ids("slug")]).to.eql(Array(3).fill([2, 3]));

      // The row comes after the purge has looked beneath the shop, and before the product's batch.
      let isDue = true;
      subscribe({
        async afterTransactionStart({ queryRunner }: any) {
          if (isDue)
            await queryRunner.query(`INSERT INTO quote (id, ${ds.driver.escape("textId")}) VALUES (1, 2)`);
          isDue = false;
        },
      });
      expect(await bin().purge(Shop, { includeUnmarked })).to.eql({
        counts: {},
        skipped: [{ entity: "Shop", count: 1, reason: "LIVE_ROWS", relation: "Quote.text" }],
      });
      expect([await ids("product"), await ids("text"), await ids("slug")]).to.eql(Array(3).fill([2, 3]));
    });
  });

  describe("list", () => {
    const listed = async (entity: EntityTarget<any>, options = {}) =>
      (await bin().list(entity, { order: { id: "ASC" }, ...options })).map(({ row, id }) => [row.id, id]);

    it("gives the rows that can come back alone, each with the id that undoes it", async () => {
      const [first, second] = [await bin().delete(Product, 1), await bin().delete(Product, 3)];
      const { id } = await bin().delete(Shop, 1);
      expect(await listed(Shop)).to.eql([[1, id]]);
      expect(await listed(Product)).to.eql([[3, second.id]]);
      expect([await listed(Logo), await listed(Book)]).to.eql([[], []]);
      await bin().undo(id);
      expect(await listed(Product)).to.eql([
        [1, first.id],
        [3, second.id],
      ]);
    });

    it("takes find options, and leaves the rows as find gives them", async () => {
      const { id } = await bin().delete(Product, [1, 2, 3]);
      const page = {
        where: [{ id: 1 }, { id: 3 }],
        relations: { shop: true },
        order: { id: "DESC" },
        skip: 1,
        take: 1,
      } as const;
      for (const options of [
        page,
        { ...page, relationLoadStrategy: "query" },
        { select: { id: true }, where: { id: 2 } },
      ] as any[]) {
        const rows = await bin().find(Product, options);
        expect(rows).to.have.length(1);
        expect(await bin().list(Product, options)).to.eql(rows.map((row) => ({ row, id })));
      }
    });

    it("gives the row that a deletion started from, though it points to a row that went with it", async () => {
      await ds.manager.update(Shop, 1, { flagship: { id: 1 } });
      const { id } = await bin().delete(Shop, 1);
      expect([await listed(Shop), await listed(Product)]).to.eql([[[1, id]], []]);
    });

    it("gives no id where there is none, and no row that a purge has left in part", async () => {
      await ds.manager.delete(Memo, 2);
      await raw(ds, `UPDATE "maker" SET "deletedAt" = '2024-01-01 00:00:00'`);
      expect([await listed(Memo), await listed(Maker)]).to.eql([[[2, null]], [[1, null]]]);
      await ds.manager.delete(Shop, 2);
      await bin().purge(Product);
      expect([await markedIds(ds, "shop"), await listed(Shop)]).to.eql([[2], []]);
    });
  });
});
