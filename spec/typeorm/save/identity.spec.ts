import { expect } from "chai";
import { Column, Entity, JoinColumn, ManyToOne, OneToMany, OneToOne, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { OrphanRemoval, RowDeletedError, SoftDelete, withDeleted } from "../../../lib";
import { describeEachDatabase, statementsOf } from "../../support/databases";
import { emptyTables, markedIds, refusal, seed, storedRows } from "../../support/rows";

abstract class Named {
  @Column("varchar", { default: "" }) name!: string;
}

@Entity("cart")
@SoftDelete()
class Cart extends Named {
  @PrimaryColumn("integer") id!: number;
  @OneToMany(() => Line, (line) => line.cart, { cascade: true }) @OrphanRemoval() lines!: Line[];
  @OneToMany(() => Fee, (fee) => fee.cart, { cascade: true }) @OrphanRemoval() fees!: Fee[];
  @OneToMany(() => Gift, (gift) => gift.cart) @OrphanRemoval() gifts!: Gift[];
  @OneToOne(() => Card, (card) => card.cart, { cascade: true }) @OrphanRemoval() card!: Card;
  @OneToOne(() => Bill, (bill) => bill.cart, { cascade: true }) @OrphanRemoval() bill!: Bill;
}

abstract class InCart extends Named {
  @PrimaryColumn("integer") cartId!: number;
  @Column("varchar", { default: "" }) note!: string;
}

@Entity("line")
@SoftDelete()
class Line extends InCart {
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Cart, (cart) => cart.lines) cart!: Cart;
}

@Entity("fee")
class Fee extends InCart {
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Cart, (cart) => cart.fees) cart!: Cart;
}

@Entity("gift")
class Gift extends InCart {
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Cart, (cart) => cart.gifts) cart!: Cart;
}

@Entity("card")
class Card extends InCart {
  @OneToOne(() => Cart, (cart) => cart.card) @JoinColumn() cart!: Cart;
}

@Entity("bill")
@SoftDelete()
class Bill extends InCart {
  @OneToOne(() => Cart, (cart) => cart.bill) @JoinColumn() cart!: Cart;
}

@Entity("folder")
@SoftDelete()
class Folder extends Named {
  @PrimaryColumn("uuid") id!: string;
  @OneToMany(() => Sheet, (sheet) => sheet.folder, { cascade: true }) @OrphanRemoval() sheets!: Sheet[];
  @OneToMany(() => Clip, (clip) => clip.folder) @OrphanRemoval() clips!: Clip[];
}

@Entity("sheet")
@SoftDelete()
class Sheet extends Named {
  @PrimaryColumn("uuid") id!: string;
  @Column("uuid") folderId!: string;
  @ManyToOne(() => Folder, (folder) => folder.sheets) folder!: Folder;
}

@Entity("clip")
@SoftDelete()
class Clip extends Named {
  @PrimaryColumn("uuid") id!: string;
  @ManyToOne(() => Folder, (folder) => folder.clips) folder!: Folder;
}

@Entity("shop")
@SoftDelete({ property: "status", values: { deleted: "CLOSED", live: "OPEN" } })
class Shop {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar") status!: string;
}

@Entity("till")
@SoftDelete()
class Till {
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Shop, { onDelete: "CASCADE" }) shop!: Shop;
}

const byTenant = (name: string) => [
  { name, referencedColumnName: "id" },
  { name: "tenantId", referencedColumnName: "tenantId" },
];

@Entity("desk")
@SoftDelete()
class Desk {
  @PrimaryColumn("integer") id!: number;
  @PrimaryColumn("integer") tenantId!: number;
  @OneToMany(() => Clerk, (clerk) => clerk.desk) clerks!: Clerk[];
  @OneToMany(() => Pen, (pen) => pen.desk) pens!: Pen[];
}

@Entity("clerk")
@SoftDelete()
class Clerk {
  @PrimaryColumn("integer") id!: number;
  @Column("integer") tenantId!: number;
  @Column("integer", { nullable: true }) deskId!: number | null;
  @ManyToOne(() => Desk, (desk) => desk.clerks) @JoinColumn(byTenant("deskId")) desk!: Desk | null;
}

/** Has no marker, and no property for its desk's id. */
@Entity("pen")
class Pen {
  @PrimaryColumn("integer") id!: number;
  @PrimaryColumn("integer") tenantId!: number;
  @ManyToOne(() => Desk, (desk) => desk.pens) @JoinColumn(byTenant("deskId")) desk!: Desk | null;
}

describeEachDatabase("the rows that a save means", (db) => {
  let ds: DataSource;
  const rows = async (table: string, order = "id") =>
    (await storedRows(ds, table, order)).map((row) =>
      [row.cartId, row.name, row.note, row.deletedAt ? "deleted" : ""].join(" ").trim(),
    );

  before(async () => {
    ds = await db.open({
      entities: [Cart, Line, Fee, Gift, Card, Bill, Folder, Sheet, Clip, Desk, Clerk, Pen, Shop, Till],
    });
  });
  beforeEach(() => emptyTables(ds));

  it("restores no children for a status that the collation takes for the deleted one", async () => {
    await seed(ds, [Shop, [{ id: 1 }]], [Till, [{ id: 1, shop: { id: 1 } }]]);
    await ds.manager.delete(Shop, 1);
    await withDeleted(() => ds.manager.save(Shop, { id: 1, status: "closed" }));
    expect([await ds.manager.count(Shop), await markedIds(ds, "till")]).to.eql(
      db.isMysqlFamily ? [0, [1]] : [1, []],
    );
  });

  describe("where a key includes the owner's", () => {
    beforeEach(async () => {
      const two = () => [1, 2].map((id) => ({ cartId: 1, id, name: "old", note: "kept" }));
      await seed(ds, [Cart, [{ id: 1 }, { id: 2 }]], [Line, two()], [Fee, two()], [Gift, two()]);
    });

    it("updates the listed rows in place, and drops the others", async () => {
      const listed = () => [{ id: 1, name: "new" }];
      await ds.manager.save(Cart, { id: 1, lines: listed(), fees: listed(), gifts: listed() });
      expect(await rows("line")).to.eql(["1 new kept", "1 old kept deleted"]);
      expect([await rows("fee"), await rows("gift")]).to.eql([["1 new kept"], ["1 old kept"]]);
    });

    it("updates a one-to-one in place", async () => {
      await seed(ds, [Card, [{ cartId: 1, note: "kept" }]], [Bill, [{ cartId: 1, note: "kept" }]]);
      await ds.manager.save(Cart, { id: 1, card: { name: "new" }, bill: { name: "new" } });
      expect([await rows("card", "cartId"), await rows("bill", "cartId")]).to.eql([
        ["1 new kept"],
        ["1 new kept"],
      ]);
    });

    it("drops a row from the list that the same object was saved with, and takes it back", async () => {
      const cart = await ds.manager.save(Cart, { id: 1, lines: [{ id: 1 }, { id: 2 }] });
      cart.lines.pop();
      await ds.manager.save(Cart, cart);
      expect(await markedIds(ds, "line")).to.eql([2]);
      await ds.manager.save(Cart, { id: 1, lines: [{ id: 1 }, { id: 2, name: "new" }] });
      expect(await rows("line")).to.eql(["1 old kept", "1 new kept"]);
    });

    it("deletes a listed row whose marker is set", async () => {
      await ds.manager.save(Cart, { id: 1, lines: [{ id: 1 }, { id: 2, deletedAt: new Date() } as object] });
      expect(await markedIds(ds, "line")).to.eql([2]);
    });

    it("takes an object under another owner for another row", async () => {
      const [from, to] = await ds.manager.find(Cart, {
        relations: { fees: true },
        order: { id: "ASC", fees: { id: "ASC" } },
      });
      to!.fees.push(from!.fees.pop()!);
      await ds.manager.save([from, to]);
      expect(await rows("fee")).to.eql(["1 old kept", "2 old kept"]);
    });

    it("takes ids that arrive as text for the same rows, and writes nothing", async () => {
      const cart: object = {
        id: "1",
        lines: [{ id: "1" }, { id: "2" }],
        gifts: [{ cartId: "1", id: "1" }, { id: "2" }],
      };
      const sent = await statementsOf(ds, () => ds.manager.save(Cart, cart));
      expect(sent.filter((sql) => !sql.startsWith("SELECT"))).to.eql([]);
    });
  });

  describe("where a UUID is in upper case", () => {
    const [A, B, ONE] = ["a", "b", "c"].map((digit) => `${digit.repeat(8)}-0000-4000-8000-000000000000`) as [
      string,
      string,
      string,
    ];
    const upper = (id: string) => ({ id: id.toUpperCase() });
    const state = async (table: string) =>
      (await storedRows(ds, table)).map((row) => [
        row.id,
        row.folderId.toLowerCase(),
        row.deletedAt !== null,
      ]);

    // SQLite holds a UUID as text, which it compares by byte.
    before(function () {
      if (db.isSqlite) this.skip();
    });
    beforeEach(() =>
      seed(
        ds,
        [Folder, [{ id: A }, { id: B }]],
        [Sheet, [{ id: ONE, folderId: A }]],
        [Clip, [{ id: ONE, folder: { id: A } }]],
      ),
    );

    it("keeps a listed row", async () => {
      await ds.manager.save(Folder, { ...upper(A), sheets: [upper(ONE)], clips: [upper(ONE)] });
      expect([await state("sheet"), await state("clip")]).to.eql([[[ONE, A, false]], [[ONE, A, false]]]);
    });

    for (const saves of ["one save", "two saves"]) {
      it(`moves a row in ${saves}`, async () => {
        const owners = [
          { id: A, sheets: [], clips: [] },
          { id: B, sheets: [upper(ONE)], clips: [upper(ONE)] },
        ];
        for (const some of saves === "one save" ? [owners] : owners)
          await ds.manager.save(Folder, some as object);
        expect([await state("sheet"), await state("clip")]).to.eql([[[ONE, B, false]], [[ONE, B, false]]]);
      });
    }

    it("does not take the old owner for a new one", async () => {
      await ds.manager.save(Folder, { id: A, sheets: [] });
      await refusal(RowDeletedError, ds.manager.save(Sheet, { id: ONE, folder: upper(A) }));
      await refusal(RowDeletedError, ds.manager.save(Sheet, { id: ONE, folderId: upper(A).id }));
      expect(await state("sheet")).to.eql([[ONE, A, true]]);
      await ds.manager.save(Sheet, { ...upper(ONE), folder: upper(B) });
      expect(await state("sheet")).to.eql([[ONE, B, false]]);
    });

    it("drops a row whose own key names the owner that drops it", async () => {
      const folder = await ds.manager.findOneOrFail(Folder, {
        where: { id: A },
        relations: { sheets: true },
      });
      folder.sheets.pop()!.folderId = upper(A).id;
      await ds.manager.save(folder);
      expect(await state("sheet")).to.eql([[ONE, A, true]]);
    });

    it("brings a removed object up to date", async () => {
      expect(await ds.manager.remove(Sheet, upper(ONE) as Sheet)).to.have.property("deletedAt").that.is.not
        .null;
    });
  });

  describe("where only a part of a key may be null", () => {
    const keys = async (table: string) =>
      (await storedRows(ds, table)).map((row) => [row.deskId, row.tenantId, row.deletedAt ?? null]);
    const desk = { id: 1, tenantId: 7 };
    const detached = [
      [1, 7, null],
      [null, 7, null],
    ];
    beforeEach(() => {
      const two = () => [1, 2].map((id) => ({ id, tenantId: 7, deskId: 1, desk }));
      return seed(ds, [Desk, [{ ...desk }]], [Clerk, two()], [Pen, two()]);
    });

    it("detaches a dropped row, which keeps its tenant", async () => {
      await ds.manager.save(Desk, { ...desk, clerks: [{ id: 1 }], pens: [{ id: 1, tenantId: 7 }] });
      expect([await keys("clerk"), await keys("pen")]).to.eql([detached, detached]);
    });

    it("detaches a row from its own side", async () => {
      const clerk = await ds.manager.findOneOrFail(Clerk, { where: { id: 2 }, relations: { desk: true } });
      await ds.manager.save(Object.assign(clerk, { desk: null }));
      await ds.manager.save(Pen, { id: 2, tenantId: 7, desk: null });
      expect([await keys("clerk"), await keys("pen")]).to.eql([detached, detached]);
      expect(clerk).to.include({ deskId: null, tenantId: 7 });
    });
  });
});
