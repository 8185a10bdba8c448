import { expect } from "chai";
import { Column, Entity, In, JoinColumn, ManyToOne, MoreThan, Not, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { Filter, InvalidValueError, SoftDelete, trash, withFilters } from "../../lib";
import { heldKeys } from "../../lib/sql/equality";
import { keyText } from "../../lib/sql/keys";
import { atomically } from "../../lib/sql/session";
import { describeEachDatabase } from "../support/databases";
import { emptyTables, idsOf, markedIds, refusal, storedRows } from "../support/rows";

@Entity("task")
@SoftDelete()
@Filter("among", { sql: (task) => `${task}.name IN (:...names) AND :done = ${task}.done` })
@Filter("after", { sql: (task) => `${task}.id > :id AND ${task}.done <> :done` })
class Task {
  @PrimaryColumn("integer") id!: number;
  @Column({ type: Boolean }) done!: boolean;
  @Column("varchar", { length: 20 }) name!: string;
  @Column("integer", { nullable: true, transformer: { to: (n) => n && n * 100, from: (n) => n && n / 100 } })
  price!: number;
  @Column("integer", { nullable: true }) parentId!: number | null;
  @ManyToOne(() => Task, { nullable: true }) @JoinColumn({ name: "parentId" }) parent!: Task | null;
}

describeEachDatabase("a value has one stored form, however it is spelled", (db) => {
  let ds: DataSource;
  const found = async (where: any) => idsOf(await ds.manager.findBy(Task, where));

  before(async () => void (ds = await db.open({ entities: [Task] })));
  beforeEach(async () => {
    await emptyTables(ds);
    await ds.manager.insert(Task, [
      { id: 1, done: true, name: "acme" },
      { id: 2, done: false, name: "0" },
    ]);
  });

  it("finds, updates and deletes the true row for each spelling of true", async () => {
    for (const done of [1, "1", "true", " TRUE ", 1n] as any[]) {
      expect(await found({ done })).to.eql([1]);
      expect((await ds.manager.update(Task, { done }, { name: String(done) })).affected).to.equal(1);
      await ds.manager.delete(Task, { done });
      expect(await markedIds(ds, "task")).to.eql([1]);
      await ds.manager.restore(Task, { done });
    }
    await trash(ds).hardDelete(Task, { done: "1" as any });
    expect(idsOf(await storedRows(ds, "task"))).to.eql([2]);
  });

  it("writes a flag as it is compared", async () => {
    await ds.manager.insert(Task, { id: 3, done: "1" as any, name: "new" });
    expect(await found({ done: true })).to.eql([1, 3]);
  });

  it("refuses a flag that is neither true nor false", async () => {
    for (const done of ["maybe", 2, Not("maybe"), In([true, "maybe"])] as any[]) {
      expect((await refusal(InvalidValueError, found({ done }))).property).to.equal("done");
      await refusal(InvalidValueError, ds.manager.delete(Task, { done }));
    }
    expect(await markedIds(ds, "task")).to.eql([]);
  });

  it("matches no row with what is not a whole number, and bounds no range with it", async () => {
    for (const id of ["1abc", "1.1", 1.1, "1.00000000001", "", In(["x"])])
      expect(await found({ id })).to.eql([]);
    for (const id of [" 1 ", "01", "1.0", "0.1e1", In(["x", "1"])]) expect(await found({ id })).to.eql([1]);
    expect(await found({ id: MoreThan(1.5) })).to.eql([2]);
    expect((await ds.manager.delete(Task, [1.5, "1.5"] as any)).affected).to.equal(0);
    expect(await found({ id: Not("1abc") })).to.eql([1, 2]);
    await refusal(InvalidValueError, found({ id: MoreThan("1abc") }));
  });

  it("compares a number with text as text", async () => {
    expect(await found({ name: 0 })).to.eql([2]);
    expect((await ds.manager.update(Task, { name: 0 }, { done: true })).affected).to.equal(1);
  });

  it("spells the parameters that a filter's SQL compares with a column", async () => {
    const under = (filters: any) => withFilters(filters, () => found({}));
    expect(await under({ among: { names: [0], done: "true" } })).to.eql([]);
    expect(await under({ among: { names: [0, "acme"], done: "true" } })).to.eql([1]);
    expect(await under({ after: { id: "1.0", done: "true" } })).to.eql([2]);
    await refusal(InvalidValueError, under({ after: { id: "x", done: true } }));
  });

  it("leaves the caller's operator as it is, so that a find and a delete can share it", async () => {
    const where = { price: In([1]) };
    await ds.manager.update(Task, 1, { price: 1 });
    await ds.manager.update(Task, 2, { price: 100 });
    expect(await found(where)).to.eql([1]);
    await ds.manager.update(Task, where, { name: "cheap" });
    await ds.manager.delete(Task, where);
    expect([await markedIds(ds, "task"), await found({ name: "cheap" })]).to.eql([[1], []]);
  });

  it("refuses an object in place of a value", async () => {
    await refusal(InvalidValueError, found({ name: { name: 1 } }));
  });

  it("refuses to write a key that the database would round", async () => {
    const row = { id: 3, done: true, name: "child", parentId: "2.1" as any };
    expect((await refusal(InvalidValueError, ds.manager.insert(Task, row))).property).to.equal("parentId");
    expect(await storedRows(ds, "task")).to.have.length(2);
  });

  it("asks the database how a row spells a key", async () => {
    const entity = ds.getMetadata(Task);
    const name = entity.findColumnWithPropertyPath("name")!;
    await atomically(ds.manager, "none", async (session) => {
      const held = await heldKeys(session, entity, [["ACME"], ["0"], ["other"]], [name]);
      expect(held.get(keyText(["ACME"]))).to.eql(db.isMysqlFamily ? ["acme"] : undefined);
      expect(held.get(keyText(["0"]))).to.eql(["0"]);
      expect(held.has(keyText(["other"]))).to.equal(false);
    });
  });
});
