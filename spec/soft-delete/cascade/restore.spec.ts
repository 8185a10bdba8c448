import { expect } from "chai";
import { Entity, ManyToOne } from "typeorm";
import type { DataSource } from "typeorm";
import { InvalidValueError, ParentDeletedError, RestrictedDeleteError, trash } from "../../../lib";
import { describeEachDatabase, raw, statementsOf } from "../../support/databases";
import { expectNoDrift, markedIds, range, refusal, seed, storedRows } from "../../support/rows";
import {
  contents,
  entities,
  expectInvariant,
  Invoice,
  Org,
  Person,
  Project,
  reset,
  Soft,
  Task,
} from "./support";

@Entity("lone")
class Lone extends Soft {}

@Entity("stranger")
class Stranger extends Soft {
  @ManyToOne(() => Stranger, { onDelete: "CASCADE" }) host!: Stranger;
}

describeEachDatabase("exact restore", (db) => {
  let ds: DataSource;
  const bin = () => trash(ds);
  const tablesIn = (statements: string[]) => [
    ...new Set(statements.flatMap((sql) => sql.match(/\b(org|project|person|task|stranger|lone)\b/g) ?? [])),
  ];
  const removeTogether = async (...rows: [any, number][]) => {
    await ds.manager.remove(rows.map(([entity, id]) => ds.manager.create(entity, { id })));
    return (await storedRows(ds, ds.getMetadata(rows[0]![0]).tableName)).find(({ id }) => id === rows[0]![1])
      .deletionId;
  };

  before(async () => {
    ds = await db.open({ entities: [...entities, Lone, Stranger] });
  });
  beforeEach(() => reset(ds));
  afterEach(() => expectInvariant(ds));

  for (const deletes of [
    [Project, Person],
    [Person, Project],
  ]) {
    for (const [first, second] of [
      [Project, Person],
      [Person, Project],
    ]) {
      it(`a task returns with its second parent: delete ${deletes[0]!.name} first, restore ${first!.name} first`, async () => {
        const before = await contents(ds);
        for (const parent of deletes) await ds.manager.delete(parent, 1);
        expect(await markedIds(ds, "task")).to.eql([1]);
        expect((await bin().restore(first!, 1)).counts).to.eql({ [first!.name]: 1 });
        expect(await markedIds(ds, "task")).to.eql([1]);
        await refusal(ParentDeletedError, ds.manager.restore(Task, 1));
        expect((await bin().restore(second!, 1)).counts).to.eql({ [second!.name]: 1, Task: 1 });
        expect(await contents(ds)).to.eql(before);
      });
    }
  }

  it("refuses over a live child three levels down, and deletes over deleted ones", async () => {
    await seed(ds, [Invoice, [{ id: 1, taskId: 2 }]]);
    const before = await contents(ds);
    const error = await refusal(RestrictedDeleteError, ds.manager.delete(Org, 1));
    expect(error.blockers).to.eql([{ entity: "Invoice", property: "task", count: 1 }]);
    expect(await contents(ds)).to.eql(before);

    await ds.manager.delete(Invoice, 1);
    expect((await bin().delete(Org, 1)).counts).to.eql({ Org: 1, Project: 2, Task: 2 });
    await refusal(ParentDeletedError, ds.manager.restore(Invoice, 1));
    await ds.manager.restore(Org, 1);
    expect(await markedIds(ds, "invoice")).to.eql([1]);
  });

  it("leaves no mark of a refused delete or restore when the caller catches the error and commits", async () => {
    await seed(ds, [Invoice, [{ id: 1, taskId: 2 }]]);
    await ds.manager.delete(Org, 2);
    const before = await contents(ds);
    await ds.transaction(async (manager) => {
      await manager.insert(Lone, { id: 1 });
      await refusal(RestrictedDeleteError, manager.delete(Org, 1));
      await refusal(RestrictedDeleteError, manager.remove(manager.create(Org, { id: 1 })));
      await refusal(
        RestrictedDeleteError,
        manager.update(Org, 1, { size: 5, deletedAt: new Date() } as object),
      );
      await refusal(ParentDeletedError, manager.restore(Project, 3));
    });
    const after = await contents(ds);
    expect(after.lone).to.have.length(1);
    expect({ ...after, lone: [] }).to.eql(before);
  });

  it("previews with SELECTs alone", async () => {
    const statements = await statementsOf(ds, () => bin().preview(Org, 1));
    expect(statements).to.have.length.above(2);
    expect(statements.filter((sql) => !sql.startsWith("SELECT") || /FOR UPDATE|SHARE/.test(sql))).to.eql([]);
  });

  it("undoes a deletion from the table that it started in, and changes nothing the second time", async () => {
    const deleted = await bin().delete(Person, 1);
    const statements = await statementsOf(ds, async () =>
      expect(await bin().undo(deleted.id)).to.eql(deleted),
    );
    expect(tablesIn(statements)).to.have.members(["person", "task", "project"]);
    expect((await bin().undo(deleted.id)).counts).to.eql({});
  });

  it("undoes a deletion that started in several tables without looking in the others", async () => {
    const id = await removeTogether([Org, 2], [Person, 1]);
    const statements = await statementsOf(ds, async () =>
      expect((await bin().undo(id)).counts).to.eql({ Org: 1, Project: 1, Person: 1, Task: 2 }),
    );
    expect(tablesIn(statements)).not.to.include("stranger");
  });

  it("undoes a deletion that started in more tables than its id can name", async () => {
    const before = await contents(ds);
    await bin().undo(await removeTogether([Org, 2], [Person, 2], [Project, 1], [Task, 2]));
    expect(await contents(ds)).to.eql(before);
  });

  it("lets a row wait for its other parent in an undo, though the call named it beside its ancestor", async () => {
    const id = await removeTogether([Org, 1], [Task, 1]);
    await ds.manager.delete(Person, 1);
    expect((await bin().undo(id)).counts).to.eql({ Org: 1, Project: 2, Task: 1 });
    expect((await bin().restore(Person, 1)).counts).to.eql({ Person: 1, Task: 1 });
  });

  it("undoes a deletion whose table has been renamed since", async () => {
    const { id } = await bin().delete(Org, 1);
    const renamed = `12345678-9abc${id.slice(13)}`;
    for (const table of ["org", "project", "task"])
      await raw(ds, `UPDATE "${table}" SET "deletionId" = ? WHERE "deletionId" = ?`, [renamed, id]);
    expect((await bin().undo(renamed)).counts).to.eql({ Org: 1, Project: 2, Task: 2 });
  });

  it("refuses an undo under a deleted parent, of a table that records no deletion, or of no id", async () => {
    const { id } = await bin().delete(Project, 1);
    await ds.manager.delete(Org, 1);
    await refusal(ParentDeletedError, bin().undo(id));
    await seed(ds, [Lone, range(2).map((id) => ({ id }))]);
    await refusal(InvalidValueError, bin().undo((await bin().delete(Lone, 1)).id));
    await refusal(InvalidValueError, bin().undo(await removeTogether([Org, 2], [Lone, 2])));
    await refusal(InvalidValueError, bin().undo("1"));
  });

  it("writes ids of format version 1", async () => {
    // The SHA-256 of "org" starts with these twelve digits.
    expect((await bin().delete(Org, 1)).id).to.match(
      /^e87cb45c-05ad-8[0-9a-f]{3}-8[0-9a-f]{3}-[0-9a-f]{12}$/,
    );
  });

  it("restores only itself a row that another program marked", async () => {
    for (const table of ["org", "project", "task"])
      await raw(ds, `UPDATE "${table}" SET "deletedAt" = '2020-01-01 00:00:00'`);
    expect(await bin().restore(Org, 1)).to.eql({ id: null, counts: { Org: 1 } });
    await reset(ds);
  });

  it("checks the parents of an INSERT ... SELECT", async function () {
    if (!("valuesFromSelect" in ds.createQueryBuilder().insert())) this.skip();
    await ds.manager.delete(Org, 2);
    const copy = (orgId: number) =>
      (ds.createQueryBuilder().insert().into(Project, ["id", "orgId"]) as any)
        .valuesFromSelect(
          ds
            .createQueryBuilder(Person, "p")
            .select("p.id + 10", "id")
            .addSelect(String(orgId), "orgId")
            .where("p.id > :least", { least: 0 }),
        )
        .execute();
    await refusal(ParentDeletedError, copy(2));
    await copy(1);
    expect((await storedRows(ds, "project")).map(({ orgId }) => orgId)).to.eql([1, 1, 2, 1, 1]);
  });

  it("has no schema drift", () => expectNoDrift(ds));
});
