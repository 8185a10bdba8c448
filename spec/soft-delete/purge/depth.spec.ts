import { expect } from "chai";
import { DateTime } from "luxon";
import { Column, Entity, Index, ManyToOne } from "typeorm";
import { trash } from "../../../lib";
import { describeEachDatabase, raw, statementsOf } from "../../support/databases";
import { emptyTables } from "../../support/rows";
import { fill, Soft } from "../cascade/support";

@Entity("link")
class Link extends Soft {
  @Column("integer", { nullable: true }) @Index() upId!: number | null;
  @ManyToOne(() => Link, { onDelete: "CASCADE", createForeignKeyConstraints: false }) up!: Link;
}

describeEachDatabase("the purge of a chain that ends in a newer row", (db) => {
  it("takes statements in proportion to the depth, from either end", async () => {
    const ds = await db.open({ entities: [Link] });
    for (const [depth, upId, end] of [
      [40, "NULLIF(n - 1, 0)", 40],
      [160, "NULLIF(n - 1, 0)", 160],
      [160, "NULLIF(n + 1, 161)", 1],
    ] as const) {
      await emptyTables(ds);
      await fill(ds, "link", depth, { id: "n", upId, deletedAt: "'2020-01-01 00:00:00.000'" });
      await raw(ds, `UPDATE "link" SET "deletedAt" = '2030-01-01 00:00:00.000' WHERE "id" = ${end}`);
      const statements = await statementsOf(ds, async () =>
        expect(await trash(ds).purge(Link, { olderThan: DateTime.utc(2025), batchSize: 10 })).to.eql({
          counts: {},
          skipped: [{ entity: "Link", count: depth - 1, reason: "NEWER_ROWS", relation: "Link.up" }],
        }),
      );
      expect(statements.length).to.be.at.most(2.2 * depth);
    }
  });
});
