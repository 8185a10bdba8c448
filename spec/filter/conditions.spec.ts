import { expect } from "chai";
import { DateTime } from "luxon";
import {
  ChildEntity,
  Column,
  Entity,
  In,
  JoinTable,
  ManyToMany,
  ManyToOne,
  MoreThan,
  OneToMany,
  PrimaryColumn,
  TableInheritance,
  ViewColumn,
  ViewEntity,
} from "typeorm";
import type { DataSource } from "typeorm";
import {
  Filter,
  FilterError,
  InstantColumn,
  JoinTableFilter,
  JoinTableRestriction,
  MappingError,
  Restriction,
  withFilters,
  withoutRestrictions,
} from "../../lib";
import { describeEachDatabase, raw } from "../support/databases";
import { idsOf, refusal, seed, storedRows } from "../support/rows";

@Entity("client")
class Client {
  @PrimaryColumn("integer") id!: number;
  @OneToMany(() => Account, (account) => account.client)
  @Restriction({ where: { type: "debit" } })
  debits!: Account[];
  @OneToMany(() => Account, (account) => account.client)
  @Restriction({ sql: (account) => `${account}.type = 'credit'` })
  credits!: Account[];
  @ManyToMany(() => Branch, (branch) => branch.clients)
  @JoinTable({ name: "visit" })
  @JoinTableRestriction({ sql: (link) => `${link}.age_in_days < 7` })
  @JoinTableFilter("older", { where: ({ days }) => ({ age_in_days: MoreThan(days) }) })
  branches!: Branch[];
}

@Entity("branch")
class Branch {
  @PrimaryColumn("integer") id!: number;
  @ManyToMany(() => Client, (client) => client.branches, { lazy: true }) clients!: Promise<Client[]>;
}

abstract class AccountRow {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar") type!: string;
  @Column("boolean") active!: boolean;
}

@Entity("account")
@Restriction({ where: { active: true } })
class Account extends AccountRow {
  @ManyToOne(() => Client, (client) => client.debits) client!: Client;
}

@ViewEntity("account_view", {
  expression: (ds: DataSource) => ds.createQueryBuilder(Account, "a").select("a.id", "id"),
})
class AccountView {
  @ViewColumn() id!: number;
}

@Entity("filtered_account")
@Filter("active", { where: ({ active }) => ({ active }) })
@Filter("types", { where: ({ types }) => ({ type: In(types) }) })
class FilteredAccount extends AccountRow {}

@Entity("card")
@TableInheritance({ column: { type: "varchar", name: "kind" } })
class Card {
  @PrimaryColumn("integer") id!: number;
}

@ChildEntity()
@Filter("valid", { where: { valid: true }, enabled: true })
class GiftCard extends Card {
  @Column("boolean") valid!: boolean;
}

describeEachDatabase("restrictions and filters", (db) => {
  const cast = db.name === "postgres" ? "::text" : "";

  @Entity("task")
  @Filter("awkward", {
    sql: (task) =>
      `${task}.done = true AND ${task}.label${cast} <> 'a :id label? b' AND ${task}.order = :id -- note`,
  })
  @Filter("label", { sql: (task) => `${task}.label = :text` })
  @Filter("order", { where: ({ order }) => ({ order }) })
  @Filter("orders", { sql: (task) => `${task}.order IN (:...orders)` })
  @Filter("due", { where: ({ after }) => ({ dueAt: MoreThan(after) }) })
  @Filter("dueSql", { sql: (task) => `${task}.dueAt > :after` })
  class Task {
    @PrimaryColumn("integer") id!: number;
    @Column("boolean", { default: true }) done!: boolean;
    @Column("varchar") label!: string;
    @Column("integer") order!: number;
    @InstantColumn() dueAt!: DateTime;
  }

  let ds: DataSource;
  const tasks = (filters: Parameters<typeof withFilters>[0]) =>
    withFilters(filters, async () => idsOf(await ds.manager.find(Task)));

  before(async () => {
    ds = await db.open({
      entities: [Client, Branch, Account, AccountView, FilteredAccount, Card, GiftCard, Task],
      keepsake: { timeZone: "+09:00" },
    });
    const accounts = () => [
      { id: 1, type: "credit", active: true, client: { id: 1 } },
      { id: 2, type: "debit", active: false, client: { id: 1 } },
      { id: 3, type: "debit", active: true, client: { id: 1 } },
    ];
    const task = (id: number, label: string, order: number) => ({
      id,
      label,
      order,
      dueAt: DateTime.utc(2024, 1, 1, id),
    });
    await seed(
      ds,
      [Client, [{ id: 1 }, { id: 2 }]],
      [Branch, [{ id: 1 }, { id: 2 }]],
      [Account, accounts()],
      [FilteredAccount, accounts()],
      [Card, [{ id: 1 }]],
      [
        GiftCard,
        [
          { id: 2, valid: true },
          { id: 3, valid: false },
        ],
      ],
      [Task, [task(1, "' OR 1=1 --", 0), task(2, "a :id label? b", 1), task(3, "x", 1)]],
    );
    await raw(ds, `ALTER TABLE "visit" ADD "age_in_days" integer DEFAULT 0`);
    await raw(
      ds,
      `INSERT INTO "visit" ("clientId", "branchId", "age_in_days") VALUES (1, 1, 1), (1, 2, 10), (2, 2, 3)`,
    );
  });

  for (const relationLoadStrategy of ["join", "query"] as const) {
    it(`restricts an entity, and each of two relations on top: ${relationLoadStrategy}`, async () => {
      expect(idsOf(await ds.manager.find(Account))).to.eql([1, 3]);
      const load = () =>
        ds.manager.findOneOrFail(Client, {
          where: { id: 1 },
          relations: { debits: true, credits: true },
          relationLoadStrategy,
        });
      const client = await load();
      expect([idsOf(client.debits), idsOf(client.credits)]).to.eql([[3], [1]]);
      expect(idsOf((await withoutRestrictions(load)).credits)).to.eql([1, 2, 3]);

      await ds.manager.save(client);
      await ds.manager.save(Client, { id: 1, debits: [{ id: 3 }] });
      expect((await storedRows(ds, "account")).map((row) => row.clientId)).to.eql([1, 1, 1]);
    });

    it(`loads only the recent link, and keeps both when the owner is saved: ${relationLoadStrategy}`, async () => {
      const load = () =>
        ds.manager.find(Client, {
          relations: { branches: true },
          order: { id: "ASC" },
          relationLoadStrategy,
        });
      const clients = await load();
      expect(clients.map((client) => idsOf(client.branches))).to.eql([[1], [2]]);
      expect(
        (await withFilters({ older: { days: 2 } }, load)).map((client) => idsOf(client.branches)),
      ).to.eql([[], [2]]);

      await ds.manager.save(clients);
      await ds.manager.save(Client, { id: 1, branches: [{ id: 1 }] });
      expect(await storedRows(ds, "visit", "clientId")).to.have.length(3);
    });
  }

  it("applies them to relation ids, to the other side of a link, and in a view", async () => {
    const client = await ds.manager.findOneOrFail(Client, { where: { id: 1 }, loadRelationIds: true });
    expect([client.debits, client.credits, client.branches]).to.eql([[3], [1], [1]]);
    expect(idsOf(await (await ds.manager.findOneByOrFail(Branch, { id: 2 })).clients)).to.eql([2]);
    expect(idsOf(await ds.manager.find(AccountView))).to.eql([1, 3]);
  });

  it("switches a filter off, to true and to false, by id too", async () => {
    const count = (active: false | object) =>
      withFilters({ active }, () => ds.manager.count(FilteredAccount));
    expect([
      await ds.manager.count(FilteredAccount),
      await count({ active: true }),
      await count({ active: false }),
    ]).to.eql([3, 2, 1]);
    expect(
      await withFilters({ active: { active: true } }, () => ds.manager.findOneBy(FilteredAccount, { id: 2 })),
    ).to.be.null;
  });

  it("nests: an inner scope adds, replaces or lifts one filter, and withoutRestrictions lifts none", async () => {
    const ids = async () => idsOf(await ds.manager.find(FilteredAccount));
    await withFilters({ active: { active: true } }, async () => {
      expect(await withFilters({ types: { types: ["debit"] } }, ids)).to.eql([3]);
      expect(await withFilters({ active: { active: false } }, ids)).to.eql([2]);
      expect(await withFilters({ active: false }, ids)).to.eql([1, 2, 3]);
      expect(await withoutRestrictions(ids)).to.eql([1, 3]);
    });
  });

  it("applies a subclass's filter, on by default, to a query on its parent", async () => {
    expect(idsOf(await ds.manager.find(Card))).to.eql([1, 2]);
    expect(idsOf(await withFilters({ valid: false }, () => ds.manager.find(GiftCard)))).to.eql([2, 3]);
  });

  it("takes true, a cast, a colon in a literal, a column named order, and the name of a user's parameter", async () => {
    await withFilters({ awkward: { id: 1 } }, async () => {
      expect(idsOf(await ds.createQueryBuilder(Task, "t").where("t.id >= :id", { id: 2 }).getMany())).to.eql([
        3,
      ]);
      const update = ds.createQueryBuilder().update(Task).set({ done: true }).where("id >= :id", { id: 2 });
      expect((await update.execute()).affected).to.equal(1);
    });
  });

  it("compares text as text, and refuses an object", async () => {
    expect(await tasks({ label: { text: "' OR 1=1 --" } })).to.eql([1]);
    expect(await tasks({ label: { text: 0 } })).to.eql([]);
    for (const order of ["' OR 1=1 --", "1 OR 1=1"]) expect(await tasks({ order: { order } })).to.eql([]);
    for (const text of [
      { toString: () => "x" },
      MoreThan(""),
      [["x"]],
      ["x", "y"],
      () => "1",
      null,
      undefined,
      NaN,
    ]) {
      await refusal(FilterError, () => tasks({ label: { text } }));
      await refusal(FilterError, () => tasks({ order: { order: text } }));
    }
  });

  it("takes lists, and compares times by instant", async () => {
    expect([await tasks({ orders: { orders: [1, 5] } }), await tasks({ orders: { orders: [] } })]).to.eql([
      [2, 3],
      [],
    ]);
    const after = DateTime.utc(2024, 1, 1, 2).setZone("America/New_York");
    expect([
      await tasks({ due: { after } }),
      await tasks({ dueSql: { after } }),
      await tasks({ dueSql: { after: after.toJSDate() } }),
    ]).to.eql([[3], [3], [3]]);
  });

  it("refuses an unknown name, and a parameter that is left out", async () => {
    expect((await refusal(FilterError, () => tasks({ lable: true }))).message).to.contain(
      'no entity declares a filter "lable"',
    );
    const error = await refusal(FilterError, tasks({ order: { oder: 1 } }));
    expect(error.message).to.equal(
      'Task: parameter "order" of filter "order" is undefined. Give it to withFilters.',
    );
    await refusal(FilterError, tasks({ label: true }));
  });

  it("lists the mistakes in conditions at start-up", async () => {
    @Entity()
    @Restriction({ where: { nothing: 1 } })
    @Restriction({ sql: (row) => `${row}.id = :id` })
    @Filter("empty", {} as any)
    class Broken {
      @PrimaryColumn("integer") @Restriction({ where: { id: 1 } }) id!: number;
      @ManyToOne(() => Broken) @JoinTableRestriction({ where: { id: 1 } }) other!: Broken;
    }
    const { problems } = await refusal(MappingError, db.open({ entities: [Broken] }));
    expect(problems.map(({ entity, property }) => [entity, property].join("."))).to.have.members([
      "Broken.nothing",
      "Broken.",
      "Broken.",
      "Broken.id",
      "Broken.other",
    ]);
  });
});
