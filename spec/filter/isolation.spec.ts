// For a longer search: KEEPSAKE_RUNS=500 KEEPSAKE_SEED=7 npx mocha spec/filter/isolation.spec.ts
import { expect } from "chai";
import fc from "fast-check";
import { In, Not } from "typeorm";
import type { DataSource, EntityManager } from "typeorm";
import { trash, withDeleted } from "../../lib";
import { describeEachDatabase } from "../support/databases";
import {
  as,
  Book,
  contents,
  entities,
  File,
  fill,
  Line,
  Page,
  PrivateFile,
  Product,
  PublicFile,
  Receipt,
  Tag,
} from "./shop";

const RUNS = Number(process.env.KEEPSAKE_RUNS ?? 3);
const SEED = Number(process.env.KEEPSAKE_SEED ?? 1);

const ENTITIES = { Tag, Product, Receipt, Book, Line, Page, File, PublicFile, PrivateFile };
type Name = keyof typeof ENTITIES;

const RELATIONS = [
  ["Book", "products", "many"],
  ["Book", "lines", "many"],
  ["Book", "receipt", "one"],
  ["Product", "tags", "many"],
  ["Product", "extras", "many"],
  ["Product", "base", "one"],
  ["Tag", "products", "many"],
  ["Line", "book", "one"],
  ["Line", "product", "one"],
  ["Page", "book", "one"],
] as const;

// Own rows, new ones, the other tenant's and shared ones, as numbers or as they come from a URL.
const number = fc.constantFrom(11, 12, 13, 11, 12, 15, 16, 21, 22, 23, 91, 92, 93);
const id = fc.oneof({ arbitrary: number, weight: 4 }, { arbitrary: number.map(String), weight: 1 });
const key = fc.option(id, { freq: 6 });
const some = <T>(item: fc.Arbitrary<T>, minLength = 1) => fc.array(item, { minLength, maxLength: 3 });
const sparse = (fields: Record<string, fc.Arbitrary<unknown>>) =>
  fc
    .record(
      Object.fromEntries(
        Object.entries(fields).map(([name, value]) => [
          name,
          fc.oneof(fc.constant(undefined), fc.constant(undefined), value),
        ]),
      ),
    )
    .map((row) => Object.fromEntries(Object.entries(row).filter(([, value]) => value !== undefined)));
const withId = (values: fc.Arbitrary<object>) =>
  fc.tuple(id, values).map(([given, row]) => ({ id: given, ...row }));

const name = fc.constantFrom("a", "b");
const tenantId = fc.constantFrom(1, "1", 1, 2, null);
const deletedAt = fc.constantFrom(null, "2024-01-01T00:00:00Z");
const COLUMNS: Record<Name, Record<string, fc.Arbitrary<unknown>>> = {
  Tag: { name, tenantId },
  Product: { name, tenantId, deletedAt, baseId: key },
  Receipt: { name, tenantId, deletedAt },
  Book: { name, tenantId, deletedAt, receiptId: key },
  Line: { name, tenantId, deletedAt, bookId: key, productId: key },
  Page: { name: fc.constantFrom("a", "page11", "page21"), bookId: id },
  File: { name },
  PublicFile: { name },
  PrivateFile: { name, tenantId },
};
const rowOf = (entity: Name, more = {}) => withId(sparse({ ...COLUMNS[entity], ...more }));
const stub = fc.record({ id });
const NESTED: Partial<Record<Name, object>> = {
  Book: {
    lines: some(rowOf("Line"), 0),
    products: some(fc.oneof(stub, rowOf("Product")), 0),
    receipt: fc.option(rowOf("Receipt")),
  },
  Product: { tags: some(stub, 0), extras: some(stub, 0), base: fc.option(stub) },
  Tag: { products: some(stub, 0) },
  Line: { product: fc.option(rowOf("Product")), book: fc.option(stub) },
};

const ofEntity = (names: Name[], call: (entity: Name) => Record<string, fc.Arbitrary<unknown>>) =>
  fc.constantFrom(...names).chain((entity) => fc.record({ entity: fc.constant(entity), ...call(entity) }));
const ALL = Object.keys(ENTITIES) as Name[];
const SOFT: Name[] = ["Product", "Receipt", "Book", "Line"];
const method = fc.constantFrom;
const where = fc.record({ ids: some(id), negated: fc.boolean() });

const calls = fc.array(
  fc.tuple(
    fc.oneof(
      ofEntity(ALL, (entity) => ({
        method: method("insert", "upsert", "orIgnore"),
        rows: some(rowOf(entity)),
      })),
      ofEntity(ALL, (entity) => ({ method: method("save"), rows: some(rowOf(entity, NESTED[entity])) })),
      ofEntity(["Book", "Product", "Line"], (entity) => ({
        method: method("save"),
        rows: some(rowOf(entity, NESTED[entity])),
      })),
      ofEntity(ALL, (entity) => ({ method: method("update"), where, values: sparse(COLUMNS[entity]) })),
      ofEntity(ALL, () => ({ method: method("delete", "deleteBuilder", "remove"), where })),
      ofEntity(SOFT, () => ({
        method: method("restore", "recover", "softRemove", "hardDelete", "purge", "preview"),
        where,
      })),
      fc.record({
        method: method("add", "unlink"),
        relation: fc.constantFrom(...RELATIONS),
        owner: id,
        targets: some(id),
      }),
    ),
    fc.record({ inTransaction: fc.boolean(), seesDeleted: fc.constantFrom(false, false, true) }),
  ),
  { maxLength: 24, size: "max" },
);

function perform(manager: EntityManager, call: any): Promise<any> {
  const entity = ENTITIES[call.entity as Name] as any;
  const rows = structuredClone(call.rows);
  const ids = call.where?.ids;
  const criteria = ids && { id: call.where.negated ? Not(In(ids)) : In(ids) };
  const builder = manager.createQueryBuilder();
  if (call.relation) {
    const [owner, property, size] = call.relation;
    const relation = builder.relation(ENTITIES[owner as Name], property).of(call.owner);
    if (size === "one") return relation.set(call.method === "add" ? call.targets[0] : null);
    return call.method === "add" ? relation.add(call.targets) : relation.remove(call.targets);
  }
  const stubs = () => ids.map((one: unknown) => manager.create(entity, { id: one }));
  const methods: Record<string, () => Promise<unknown>> = {
    insert: () => manager.insert(entity, rows),
    upsert: () => manager.upsert(entity, rows, [entity === Page ? "name" : "id"]),
    orIgnore: () => builder.insert().into(entity).values(rows).orIgnore().updateEntity(false).execute(),
    save: () => manager.save(entity, rows),
    update: () => manager.update(entity, criteria, { name: "c", ...call.values }),
    delete: () => manager.delete(entity, criteria),
    deleteBuilder: () => builder.delete().from(entity).where(criteria).execute(),
    remove: () => manager.remove(stubs()),
    softRemove: () => manager.softRemove(stubs()),
    recover: () => manager.recover(stubs()),
    restore: () => manager.restore(entity, criteria),
    hardDelete: () => trash(manager).hardDelete(entity, criteria),
    purge: () => trash(manager).purge(entity),
    preview: () => trash(manager).preview(entity, criteria),
  };
  return methods[call.method]!();
}

/** What the caller learns. In a transaction it commits what a failed call has left, where the database lets it. */
async function outcomeOf(ds: DataSource, call: any, { inTransaction, seesDeleted }: any): Promise<unknown> {
  const attempt = async (manager: EntityManager) => {
    try {
      const result = await (seesDeleted ? withDeleted(() => perform(manager, call)) : perform(manager, call));
      return {
        affected: result?.affected,
        counts: result?.counts,
        skipped: result?.skipped,
        blockers: result?.blockers,
      };
    } catch (error: any) {
      if (error instanceof TypeError || /syntax/i.test(error.message)) throw error;
      return error.driverError ? "the database's error" : error.message;
    }
  };
  return as(1, () =>
    inTransaction && call.method !== "purge" ? ds.transaction(attempt) : attempt(ds.manager),
  );
}

const isTheirs = (value: unknown) => Number(value) > 20 && Number(value) < 30;

/** Whether the call gives a row of its own a unique value that the other tenant holds. */
function clashes({ entity, rows = [], values }: any): boolean {
  const cascaded = (row: any) =>
    entity === "Book" ? [row.lines, row.products, row.receipt] : [entity === "Line" && row.product];
  const written = [values, ...rows, ...rows.flatMap(cascaded).flat()].filter(Boolean);
  return written.some((row) => isTheirs(row.id) || row.name === "page21");
}

const belongsTo = (table: string, row: any): "own" | "other" => {
  if (table === "page") return row.bookId === 21 && row.id === 21 ? "other" : "own";
  if (table === "file" && row.kind !== "private") return "own";
  if ("tenantId" in row) return row.tenantId === 1 ? "own" : "other";
  const ends = Object.values(row) as number[];
  const isShared = table === "product_extra" && ends.every((end) => end > 90);
  return ends.some(isTheirs) || isShared ? "other" : "own";
};

async function rowsOf(ds: DataSource, whose: "own" | "other") {
  const all = Object.entries(await contents(ds));
  return all.flatMap(([table, rows]) =>
    rows
      .filter((row) => belongsTo(table, row) === whose)
      // Times, deletion ids and generated ids differ between two runs.
      .map((row) =>
        whose === "own"
          ? { ...row, deletedAt: Boolean(row.deletedAt), deletionId: 0, ...(table === "page" && { id: 0 }) }
          : row,
      )
      .map((row) => table + JSON.stringify(row))
      .sort(),
  );
}

describeEachDatabase("random writes as one tenant", (db) => {
  it("change no row or link of another tenant, none that is shared, and show nothing of the other", async function () {
    this.timeout(60_000 + RUNS * 10_000);
    const [both, alone] = [await db.open({ entities }), await db.open({ entities })];
    const property = fc.asyncProperty(calls, async (sequence) => {
      await Promise.all([fill(both), fill(alone, [1])]);
      const theirs = await rowsOf(both, "other");
      let isAlike = true;
      for (const [call, setting] of sequence) {
        const before = clashes(call) && (await rowsOf(both, "own"));
        const outcome = await outcomeOf(both, call, setting);
        if (before) isAlike &&= String(before) === String(await rowsOf(both, "own"));
        else if (isAlike) expect(outcome, JSON.stringify(call)).to.eql(await outcomeOf(alone, call, setting));
      }
      expect(await rowsOf(both, "other")).to.eql(theirs);
      if (isAlike) expect(await rowsOf(both, "own")).to.eql(await rowsOf(alone, "own"));

      const { line, book, product, page } = await contents(both);
      const keys = [...line!, ...book!, ...product!, ...page!]
        .filter((row) => (row.tenantId === undefined ? row.id !== 21 : row.tenantId === 1))
        .flatMap((row) => [row.bookId, row.productId, row.receiptId, row.baseId]);
      expect(keys.filter(isTheirs), "keys to the other tenant's rows").to.eql([]);
    });
    await fc.assert(property, { numRuns: RUNS, seed: SEED, includeErrorInReport: true });
  });
});
