import { expect } from "chai";
import { DateTime } from "luxon";
import { Column, Entity, ManyToOne, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { createArchiveTables, Filter, SoftDelete, withFilters } from "../../lib";
import { idsIn } from "../soft-delete/purge/entities";
import { describeEachDatabase } from "../support/databases";
import { emptyTables, range, seed } from "../support/rows";
import { keepsake, sharedDatabase } from "./support";
import type { Session } from "./support";

@Entity("cart")
@SoftDelete()
@Filter("shopper", { where: ({ id }) => ({ shopper: id }), required: true })
class Cart {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar") shopper!: string;
}

@Entity("receipt")
class Receipt {
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Cart) cart!: Cart;
}

describeEachDatabase("keepsake purge", (db) => {
  let options: Record<string, unknown>;

  /** A new DataSource each time, since sql.js reads its file only once. */
  async function using<T>(work: (ds: DataSource) => Promise<T>, synchronize = false) {
    const ds = await db.open({ ...options, synchronize });
    return withFilters({ shopper: false }, () => work(ds)).finally(() => ds.destroy());
  }
  const left = (table = "cart") => using((ds) => idsIn(ds, table));
  const purge = async (line: string, session?: Session) =>
    keepsake(await db.create({ ...options, dropSchema: true }), `purge ${line}`, session);

  before(async () => {
    options = { ...(await sharedDatabase(db)), entities: [Cart, Receipt] };
    await using(async (ds) => {
      const runner = ds.createQueryRunner();
      await createArchiveTables(runner, "Cart");
      await runner.release();
    }, true);
  });
  // Carts 1 to 4 were deleted long ago, and 5 yesterday. Cart 3 has a receipt, and cart 4 another shopper.
  beforeEach(() =>
    using(async (ds) => {
      await emptyTables(ds);
      await seed(
        ds,
        [Cart, range(6).map((id) => ({ id, shopper: id === 4 ? "07" : "7" }))],
        [Receipt, [{ id: 1, cart: { id: 3 } }]],
      );
      await ds.manager.update(Cart, range(4), { deletedAt: DateTime.utc(2020) } as object);
      await ds.manager.update(Cart, 5, { deletedAt: DateTime.utc().minus({ days: 1 }) } as object);
    }),
  );

  it("purges within a filter, and prints plain text when piped", async () => {
    expect(
      await purge("Cart --older-than 90d --filter shopper.id=7 --yes").then(({ code, stdout, stderr }) => [
        code,
        stdout,
        stderr,
      ]),
    ).to.deep.equal([
      0,
      "Purged 2 rows.\n  Cart  2\nSkipped 1 Cart row: live rows point to them through Receipt.cart.\n",
      "",
    ]);
    expect(await left()).to.deep.equal([3, 4, 5, 6]);
  });

  it("foretells with --dry-run, unasked, what --archive then moves", async () => {
    const line = "cart --older-than 2021-01-01 --lift shopper --archive --json";
    const dry = await purge(`${line} --dry-run`);
    expect(dry.json).to.deep.equal({
      entity: "Cart",
      dryRun: true,
      interrupted: false,
      counts: { Cart: 3 },
      skipped: [{ entity: "Cart", count: 1, reason: "LIVE_ROWS", relation: "Receipt.cart" }],
    });
    expect(await left()).to.have.length(6);
    expect((await purge(`${line} -y`)).json).to.deep.equal({ ...dry.json, dryRun: false });
    expect([await left(), await left("cart_archive")]).to.deep.equal([
      [3, 5, 6],
      [1, 2, 4],
    ]);
  });

  it("asks first, and shows a bar, on a terminal", async () => {
    const line = "Cart --older-than 90d --lift shopper";
    for (const answer of ["n\n", "\n", ""]) expect((await purge(line, { answer })).code).to.equal(1);
    expect(await left()).to.have.length(6);
    const { code, stderr } = await purge(line, { answer: "y\n" });
    expect(code).to.equal(0);
    expect(stderr)
      .to.include("Permanently remove 4 Cart rows deleted more than 90 days ago")
      .and.include("4/4");
    expect(await left()).to.deep.equal([3, 5, 6]);
  });

  it("ends after the current batch on Ctrl-C", async () => {
    let interrupt: () => void;
    const ds = await db.create(options);
    const connect = ds.initialize.bind(ds);
    ds.initialize = async () => (
      (await connect()).subscribers.push({ beforeTransactionCommit: () => interrupt() }),
      ds
    );
    const result = await keepsake(ds, "purge Cart --lift shopper --batch-size 1 --yes --json", {
      onInterrupt: (stop) => (interrupt = stop),
    });
    expect(result.code).to.equal(130);
    expect(result.json).to.deep.include({ interrupted: true, counts: { Cart: 1 } });
    expect(await left()).to.deep.equal([2, 3, 4, 5, 6]);
  });

  it("removes nothing when it cannot ask, or is told something that it does not understand", async () => {
    const refusals = {
      "Cart --lift shopper": "Add --yes",
      "Cart --yes": "--filter name.parameter=value",
      "Cart --yes --lift shoper": 'no entity declares a filter "shoper"',
      "Cart --yes --lift shopper --filter shopper.id=7": "both set and lifted",
      "Kart --yes": "Soft-deletable entities: Cart.",
      "Receipt --yes": "not soft-deletable",
    };
    for (const [line, message] of Object.entries(refusals)) {
      const { code, stdout, stderr } = await purge(line);
      expect({ code, stdout }).to.deep.equal({ code: 2, stdout: "" });
      expect(stderr).to.include(message);
    }
    expect(await left()).to.have.length(6);
  });
});
