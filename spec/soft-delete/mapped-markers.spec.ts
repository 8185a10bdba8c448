import { expect } from "chai";
import { DateTime } from "luxon";
import { Column, DeleteDateColumn, Entity, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { MappingError, SoftDelete, UniqueLive, withDeleted, ZonedDateTimeColumn } from "../../lib";
import { describeEachDatabase } from "../support/databases";
import { markedIds, refusal, seed } from "../support/rows";

const inMillis = {
  to: (millis: unknown) => (typeof millis === "number" ? new Date(millis) : millis),
  from: (date: Date | null) => date && date.getTime(),
};

@Entity("transformed")
@SoftDelete()
class Transformed {
  @PrimaryColumn("int") id!: number;
  @DeleteDateColumn({ transformer: inMillis }) deletedAt!: number | null;
}

@Entity("zoned")
@SoftDelete()
class Zoned {
  @PrimaryColumn("int") id!: number;
  @ZonedDateTimeColumn({ storage: "COLUMN", nullable: true }) deletedAt!: DateTime | null;
}

@SoftDelete({ property: "status", values: { deleted: "GONE", live: "HERE" }, deletedBy: true })
abstract class Padded {
  @PrimaryColumn("int") id!: number;
  @Column("int", { default: 0 }) visits!: number;
}

describeEachDatabase("A marker that the entity maps", (db) => {
  let dataSource: DataSource;
  before(async () => {
    class Sized extends Padded {}
    Entity("sized")(Sized);
    Column({ type: db.isSqlite ? "character" : "char", length: 8 })(Sized.prototype, "status");
    dataSource = await db.open({ entities: [Transformed, Zoned, Sized], keepsake: { actor: () => "admin" } });
    const rows = () => [{ id: 1 }, { id: 2 }];
    await seed(dataSource, [Transformed, rows()], [Zoned, rows()], ["sized", rows()]);
  });

  for (const [table, time] of [
    ["transformed", Date.UTC(2024, 0, 2)],
    ["zoned", DateTime.fromISO("2024-01-02T09:00", { zone: "Asia/Seoul" })],
  ] as const) {
    it(`deletes when save or update sets it: ${table}`, async () => {
      const rows = dataSource.getRepository<any>(table);
      await rows.save(Object.assign(await rows.findOneByOrFail({ id: 1 }), { deletedAt: time }));
      await rows.update(2, { deletedAt: time });

      expect(await markedIds(dataSource, table)).to.deep.equal([1, 2]);
      for (const { deletedAt } of await rows.find({ withDeleted: true }))
        expect(String(deletedAt)).to.equal(String(time));
    });
  }

  it("is read as deleted from a char that the database pads", async () => {
    const rows = dataSource.getRepository<any>("sized");
    await rows.delete(1);
    await withDeleted(async () =>
      rows.save(Object.assign(await rows.findOneByOrFail({ id: 1 }), { visits: 1 })),
    );

    expect(await rows.existsBy({ id: 1 })).to.equal(false);
    const [gone] = await rows.find({ where: { id: 1 }, withDeleted: true });
    const marked = await rows.save({ id: 2, status: gone.status });
    expect(marked.deletedBy).to.equal("admin");
  });

  it("is reported once if it is refused", async () => {
    @Entity("counted")
    @SoftDelete()
    @UniqueLive(["id"])
    class Counted {
      @PrimaryColumn("int") id!: number;
      @Column("int") deletedAt!: number;
    }

    expect((await refusal(MappingError, db.open({ entities: [Counted] }))).problems).to.have.length(1);
  });
});
