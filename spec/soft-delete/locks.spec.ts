import { setTimeout as pause } from "node:timers/promises";
import { expect } from "chai";
import { Column, Entity, ManyToOne, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { SoftDelete } from "../../lib";
import { describeEachDatabase } from "../support/databases";
import { seed } from "../support/rows";

@Entity("maker")
class Maker {
  @PrimaryColumn("int") id!: number;
}

@Entity("product")
@SoftDelete()
class Product {
  @PrimaryColumn("int") id!: number;
  @Column("int") stock!: number;
  @ManyToOne(() => Maker, { nullable: false, eager: true }) maker!: Maker;
}

@Entity("line")
class Line {
  @PrimaryColumn("int") id!: number;
  @ManyToOne(() => Product, { nullable: false, eager: true }) product!: Product | null;
}

describeEachDatabase(
  "A locking read of a required to-one",
  (db) => {
    let dataSource: DataSource;
    const lockLine = (id: number, tables?: string[]) =>
      dataSource.transaction((manager) =>
        manager.findOneOrFail(Line, {
          where: { id },
          relations: { product: Boolean(tables) },
          lock: { mode: "pessimistic_write", tables },
        }),
      );

    before(async function () {
      // That line has only outer joins, which PostgreSQL does not lock with or without the pack.
      if (db.name === "postgres" && process.env.TYPEORM?.startsWith("0.3")) return this.skip();
      dataSource = await db.open({ entities: [Maker, Product, Line] });
      await seed(
        dataSource,
        [Maker, [{ id: 1 }]],
        [Product, [1, 2].map((id) => ({ id, stock: 5, maker: { id: 1 } }))],
        [Line, [1, 2].map((id) => ({ id, product: { id } }))],
      );
      await dataSource.manager.delete(Product, 2);
    });

    it("loads the owner of a hidden target", async () => {
      expect((await lockLine(1)).product?.maker.id).to.equal(1);
      expect((await lockLine(2)).product).to.equal(null);
      if (db.name === "postgres") expect((await lockLine(2, ["product"])).product).to.equal(null);
    });

    it("waits for the target's writer, and reads what that wrote", async () => {
      let reading!: Promise<Line[]>;
      await dataSource.transaction(async (writer) => {
        await writer.update(Product, 1, { stock: 4 });
        reading = dataSource.transaction((manager) =>
          manager.find(Line, { where: { id: 1 }, lock: { mode: "pessimistic_write" } }),
        );
        await pause(300);
      });

      expect((await reading)[0]!.product!.stock).to.equal(4);
    });
  },
  ["mysql", "mariadb", "postgres"],
);
