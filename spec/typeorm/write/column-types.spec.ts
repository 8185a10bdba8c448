import { expect } from "chai";
import { DateTime } from "luxon";
import { Column, Entity, ManyToOne, PrimaryColumn, PrimaryGeneratedColumn, VersionColumn } from "typeorm";
import type { EntityManager } from "typeorm";
import { CreationTimestamp, InstantColumn, SoftDelete, UpdateTimestamp } from "../../../lib";
import { describeEachDatabase, statementsOf } from "../../support/databases";

describeEachDatabase("an insert that carries the check of its parent", (db) => {
  const isPostgres = db.name === "postgres";

  @Entity("box")
  @SoftDelete()
  class Box {
    @PrimaryGeneratedColumn("uuid") id!: string;
  }

  // PostgreSQL has a type of this name.
  @Entity("line")
  @SoftDelete()
  class Item {
    @PrimaryColumn("integer") id!: number;
    @VersionColumn() version!: number;
    @Column("boolean") done!: boolean;
    @Column("decimal", { precision: 6, scale: 2 }) price!: string;
    @Column(isPostgres ? "jsonb" : "simple-json") extra!: object;
    @Column(isPostgres ? "bytea" : "blob") bytes!: Buffer;
    @Column(db.isSqlite ? "simple-enum" : "enum", { enum: ["a", "b"] }) grade!: string;
    @Column(isPostgres ? { type: "text", array: true } : { type: "simple-array" }) words!: string[];
    @Column("varchar", { nullable: true }) absent!: string | null;
    @InstantColumn() at!: DateTime;
    @InstantColumn({ zone: "Europe/Paris" }) stamped!: DateTime;
    @CreationTimestamp() createdAt!: DateTime;
    @UpdateTimestamp() updatedAt!: DateTime;
    @ManyToOne(() => Box, { onDelete: "CASCADE" }) box!: Box;
  }

  it("stores what one without a parent stores, in one statement", async () => {
    const ds = await db.open({ entities: [Box, Item], keepsake: { timeZone: "+09:00" } });
    const box = await ds.manager.save(Box, {});
    const at = DateTime.fromISO("2024-06-01T10:00:00.123Z");
    let id = 0;
    const row = (parent: Box | null): any => ({
      id: ++id,
      box: parent,
      done: true,
      price: "1.50",
      extra: { list: [1, "é"] },
      bytes: Buffer.from([0, 255]),
      grade: "b",
      words: ["x", "y"],
      absent: null,
      at,
      stamped: () => "CURRENT_TIMESTAMP",
    });

    const insertAll = async (manager: EntityManager) => {
      for (const rows of [[row(null)], [row(box)], [row(box), row(box), row(null)]]) {
        const statements = await statementsOf(ds, () => manager.insert(Item, rows));
        expect(statements.filter((sql) => !/^SELECT (last_insert|.*?FROM .line. )/.test(sql))).to.have.length(
          1,
        );
      }
    };
    await insertAll(ds.manager);
    await ds.transaction(insertAll);

    const items = await ds.manager.find(Item, { order: { id: "ASC" } });
    const valuesOf = ({ id: _, at: instant, stamped, createdAt, updatedAt, ...others }: Item) => ({
      ...others,
      at: instant.toMillis(),
      recent: [stamped, createdAt, updatedAt].map((time) => Math.abs(time.diffNow().as("minutes")) < 20),
    });
    expect(items).to.have.length(10);
    expect(valuesOf(items[0]!)).to.deep.include({
      at: at.toMillis(),
      recent: [true, true, true],
      version: 1,
    });
    for (const item of items) expect(valuesOf(item)).to.eql(valuesOf(items[0]!));
  });
});
