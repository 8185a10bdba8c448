import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { Column, Entity, IsNull, PrimaryColumn } from "typeorm";
import type { EntityManager } from "typeorm";
import { Filter, SoftDelete, withFilters } from "../../lib";
import { keepsake, range, seed, sql, stock } from "../job";
import type { Contender, Database, Job, Step } from "../job";

const CALLS = 100;
const ids = range(CALLS, 1);
const TENANT = 7;
const isForeign = (id: number) => id === 10;
const isDeleted = (id: number) => id === 20;

abstract class Fields {
  @PrimaryColumn("integer") id!: number;
  @Column("integer") tenantId!: number;
  @Column("varchar") name!: string;
  @Column("integer") amount!: number;
}

@Entity("invoice")
@SoftDelete()
@Filter("tenant", { where: ({ id }) => ({ tenantId: id }), required: true })
class Invoice extends Fields {}

@Entity("invoice")
class StockInvoice extends Fields {
  @Column({ type: Date, nullable: true }) deletedAt!: Date | null;
}

@Entity("note")
class Note extends Fields {}

function dataset(database: Database) {
  const rows = () =>
    range(1000, 1).map((id) => ({
      id,
      tenantId: isForeign(id) ? TENANT + 1 : TENANT,
      name: `Row ${id}`,
      amount: 0,
    }));
  return seed(keepsake(database, [Invoice, Note]), async (manager) => {
    await manager.insert(Note, rows());
    await withFilters({ tenant: false }, async () => {
      await manager.insert(Invoice, rows());
      await manager.delete(Invoice, ids.filter(isDeleted));
    });
  });
}

function finding(
  find: (id: number) => Promise<Fields | null>,
  isHidden = (_id: number) => false,
): Step<(Fields | null)[]> {
  return {
    async run() {
      const rows = [];
      for (const id of ids) rows.push(await find(id));
      return rows;
    },
    check: (rows) =>
      assert.deepEqual(
        rows.map((row) => row?.name),
        ids.map((id) => (isHidden(id) ? undefined : `Row ${id}`)),
      ),
  };
}

function tenantContender(
  open: typeof keepsake,
  entity: Function,
  find: (manager: EntityManager, id: number) => Promise<Fields | null>,
): Contender {
  return {
    dataset,
    async start(database) {
      const { manager } = await open(database, [entity]);
      return {
        findOne: finding(
          (id) => find(manager, id),
          (id) => isForeign(id) || isDeleted(id),
        ),
      };
    },
  };
}

const findByHand = (manager: EntityManager, id: number, tenantId: number) =>
  manager.findOne(StockInvoice, { where: { id, tenantId, deletedAt: IsNull() } });
const request = new AsyncLocalStorage<number>();

const MANY_SHORT_ROUNDS = { starts: 3, warmUps: 60, rounds: 32 };

export const tenant: Job = {
  title: "100 times findOne by id, with soft delete and a tenant filter",
  label: "soft delete and a tenant filter",
  contenders: {
    // Each call enters the scope anew, as a request with one query would.
    keepsake: tenantContender(keepsake, Invoice, (manager, id) =>
      withFilters({ tenant: { id: TENANT } }, () => manager.findOne(Invoice, { where: { id } })),
    ),
    "stock, by hand": tenantContender(stock, StockInvoice, (manager, id) => findByHand(manager, id, TENANT)),
    "stock, AsyncLocalStorage": tenantContender(stock, StockInvoice, (manager, id) =>
      request.run(TENANT, () => findByHand(manager, id, request.getStore()!)),
    ),
  },
  targets: { "stock, by hand": 1.1, "stock, AsyncLocalStorage": 1.1 },
  ...MANY_SHORT_ROUNDS,
};

function noteContender(open: typeof keepsake, entities: Function[]): Contender {
  return {
    dataset,
    async start(database) {
      const { manager } = await open(database, entities);
      const notes = (await manager.find(Note, { order: { id: "ASC" } })).slice(0, CALLS / 4);
      const save: Step<number> = {
        async run() {
          const amount = 1 + Math.floor(Math.random() * 1e9);
          for (const note of notes) await manager.save(Object.assign(note, { amount }));
          return amount;
        },
        async check(amount) {
          const [{ n }] = await sql(manager, "SELECT COUNT(*) AS n FROM note WHERE amount = ?", [amount]);
          assert.equal(Number(n), notes.length);
        },
      };
      return { findOne: finding((id) => manager.findOne(Note, { where: { id } })), save };
    },
  };
}

export const undecorated: Job = {
  title: "100 times findOne, and 25 times save, of an entity without the pack's decorators",
  label: "an undecorated entity",
  contenders: {
    keepsake: noteContender(keepsake, [Note, Invoice]),
    stock: noteContender(stock, [Note, StockInvoice]),
  },
  targets: { stock: 1.03 },
  ...MANY_SHORT_ROUNDS,
};
