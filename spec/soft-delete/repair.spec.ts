import { expect } from "chai";
import { DateTime } from "luxon";
import { Column, DeleteDateColumn, Entity, ManyToOne, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { Filter, FilterError, InvalidValueError, OnSoftDelete, Restriction } from "../../lib";
import { SoftDelete, trash, withFilters } from "../../lib";
import { describeEachDatabase, raw, statementsOf } from "../support/databases";
import { emptyTables, markedIds, range, refusal, seed, storedRows } from "../support/rows";

@SoftDelete({ deletedBy: true })
abstract class Row {
  @PrimaryColumn("integer") id!: number;
  declare deletedAt: DateTime | null;
}

@Entity("team")
@Restriction({ where: { listed: true } })
class Team extends Row {
  @Column("boolean", { default: true }) listed!: boolean;
}

@Entity("person")
@SoftDelete()
class Person {
  @PrimaryColumn("integer") id!: number;
  @DeleteDateColumn() deletedAt!: Date | null;
}

@Entity("project")
class Project extends Row {
  @OnSoftDelete("CASCADE") @ManyToOne(() => Team) team!: Team;
}

@Entity("task")
class Task extends Row {
  @OnSoftDelete("CASCADE") @ManyToOne(() => Project) project!: Project;
  @OnSoftDelete("CASCADE") @ManyToOne(() => Task) parent!: Task;
  @OnSoftDelete("CASCADE") @ManyToOne(() => Person) owner!: Person;
}

@Entity("invoice")
class Invoice extends Row {
  @OnSoftDelete("RESTRICT") @ManyToOne(() => Project) project!: Project;
}

@Entity("draft")
class Draft {
  @PrimaryColumn("integer") id!: number;
  @OnSoftDelete("DELETE") @ManyToOne(() => Project) project!: Project;
}

@SoftDelete({ strategy: "DELETED" })
@Filter("repairedShop", { where: ({ id }) => ({ shop: id }), required: true })
abstract class ShopRow {
  @PrimaryColumn("integer") shop!: number;
  @PrimaryColumn("integer") id!: number;
}
@Entity("cart")
class Cart extends ShopRow {}
@Entity("line")
class Line extends ShopRow {
  @OnSoftDelete("CASCADE") @ManyToOne(() => Cart) cart!: Cart;
}

const TABLES = ["team", "person", "project", "task", "invoice", "draft"];
const THEN = "2024-03-01 10:00:00.000";

describeEachDatabase("trash().repair", (db) => {
  describe("on tables that another program wrote", () => {
    let dataSource: DataSource;
    const repair = (options?: object) => trash(dataSource).repair(options);
    const stored = () => Promise.all(TABLES.map((table) => storedRows(dataSource, table)));
    const marked = (table: string) => markedIds(dataSource, table);
    const mark = (table: string, where: string) =>
      raw(dataSource, `UPDATE "${table}" SET "deletedAt" = '${THEN}' WHERE ${where}`);

    before(async () => {
      const keepsake = { timeZone: "+09:00", actor: () => "repairer" };
      dataSource = await db.open({ entities: [Team, Person, Project, Task, Invoice, Draft], keepsake });
    });
    beforeEach(async () => {
      await emptyTables(dataSource);
      await seed(
        dataSource,
        [Team, [{ id: 1 }, { id: 2 }]],
        [Person, [{ id: 1 }]],
        [Project, [1, 1, 2].map((team, index) => ({ id: index + 1, team: { id: team } }))],
        [Task, [1, 2, 3].map((id) => ({ id, project: { id } }))],
        [Task, [{ id: 4, parent: { id: 1 } }]],
        [Task, [{ id: 5, parent: { id: 4 } }]],
      );
    });

    it("marks the live rows under a deleted parent to any depth, and nothing the second time", async () => {
      await mark("team", "id = 1");
      expect(await repair()).to.deep.equal({ counts: { Project: 2, Task: 4 }, blockers: [] });
      expect([await marked("project"), await marked("task")]).to.deep.equal([
        [1, 2],
        [1, 2, 4, 5],
      ]);

      const before = await stored();
      expect(await repair()).to.deep.equal({ counts: {}, blockers: [] });
      expect(await stored()).to.deep.equal(before);
    });

    it("gives them the id, the time and the actor of the parent's deletion", async () => {
      await mark("team", "id = 1");
      await raw(dataSource, `UPDATE team SET "deletedBy" = 'ada' WHERE id = 1`);
      await repair();
      const facts = ({ deletionId, deletedAt, deletedBy }: any) => [deletionId, deletedAt, deletedBy];
      const [team] = await storedRows(dataSource, "team");
      expect(team.deletionId).to.have.length(36);
      expect(facts((await storedRows(dataSource, "task"))[4])).to.deep.equal(facts(team));
    });

    it("takes the time from a @DeleteDateColumn", async () => {
      await dataSource.manager.update(Task, 3, { owner: { id: 1 } });
      await mark("person", "id = 1");
      await repair();
      const [person] = await trash(dataSource).find(Person);
      const [task] = await trash(dataSource).find(Task);
      expect(task!.deletedAt!.toMillis()).to.equal(person!.deletedAt!.getTime());
    });

    it("lets the parent's restore return them, and no row that was deleted before", async () => {
      await trash(dataSource).delete(Task, 5);
      await mark("project", "id = 2");
      await mark("team", "id IN (1, 2)");
      await repair();

      expect((await trash(dataSource).restore(Team, 1)).counts).to.deep.equal({
        Team: 1,
        Project: 1,
        Task: 2,
      });
      expect([await marked("project"), await marked("task")]).to.deep.equal([
        [2, 3],
        [2, 3, 5],
      ]);
      expect((await trash(dataSource).restore(Project, 2)).counts).to.deep.equal({ Project: 1, Task: 1 });
    });

    it("gives each parent an id of its own, which undo takes", async () => {
      await mark("team", "id IN (1, 2)");
      await repair();
      await trash(dataSource).undo((await storedRows(dataSource, "team"))[1].deletionId);
      expect([await marked("team"), await marked("project")]).to.deep.equal([[1], [1, 2]]);
    });

    it("adds a late child to the deletion that its parent has", async () => {
      const { id } = await trash(dataSource).delete(Team, 2);
      await raw(dataSource, `INSERT INTO task (id, "projectId") VALUES (9, 3)`);
      expect((await repair()).counts).to.deep.equal({ Task: 1 });
      expect((await trash(dataSource).undo(id)).counts).to.deep.equal({ Team: 1, Project: 1, Task: 2 });
    });

    for (const order of [
      [Team, Person],
      [Person, Team],
    ]) {
      it(`returns a row of two deleted parents with the second, a ${order[1]!.name}`, async () => {
        await dataSource.manager.update(Task, 4, { owner: { id: 1 } });
        await mark("team", "id = 1");
        await mark("person", "id = 1");
        expect((await repair()).counts).to.deep.equal({ Project: 2, Task: 4 });
        await trash(dataSource).restore(order[0]!, 1);
        expect(await marked("task")).to.include.members([4, 5]);
        await trash(dataSource).restore(order[1]!, 1);
        expect(await marked("task")).to.deep.equal([]);
      });
    }

    it("clears the id of a live row, and takes nothing beneath it", async () => {
      await trash(dataSource).delete(Team, 1);
      await raw(dataSource, `UPDATE project SET "deletedAt" = NULL, "teamId" = id WHERE id < 3`);
      await raw(dataSource, `UPDATE task SET "deletedAt" = NULL WHERE id = 2`);
      expect((await repair()).counts).to.deep.equal({ Project: 1 });
      const [, project] = await storedRows(dataSource, "project");
      const [, task] = await storedRows(dataSource, "task");
      for (const row of [project, task]) expect(row).to.include({ deletedAt: null, deletionId: null });
    });

    it("reports and leaves RESTRICT rows, and removes no row physically", async () => {
      await seed(
        dataSource,
        [Invoice, [1, 2, 3].map((id) => ({ id, project: { id } }))],
        [Draft, [{ id: 1, project: { id: 1 } }]],
      );
      await mark("team", "id = 1");
      await mark("project", "id = 2");
      const blockers = [{ entity: "Invoice", property: "project", count: 2 }];
      const expected = { counts: { Project: 1, Task: 4 }, blockers };
      expect(await repair({ dryRun: true })).to.deep.equal(expected);
      expect(await repair()).to.deep.equal(expected);
      expect(await marked("invoice")).to.deep.equal([]);
      expect(await storedRows(dataSource, "draft")).to.have.length(1);
    });

    it("only reads in a dry run, and counts a row of two deleted parents once", async () => {
      await dataSource.manager.update(Task, 4, { owner: { id: 1 } });
      await mark("team", "id = 1");
      await mark("person", "id = 1");
      const statements = await statementsOf(dataSource, async () =>
        expect((await repair({ dryRun: true })).counts).to.deep.equal({ Project: 2, Task: 4 }),
      );
      expect(statements.filter((sql) => !sql.startsWith("SELECT"))).to.deep.equal([]);
    });

    it("mends rows that a restriction hides", async () => {
      await dataSource.manager.update(Team, 2, { listed: false });
      await mark("team", "id = 2");
      expect((await repair()).counts).to.deep.equal({ Project: 1, Task: 1 });
    });

    it("stops at a signal, and goes on when called again", async () => {
      const ids = range(201, 10);
      await seed(
        dataSource,
        [Person, ids.map((id) => ({ id }))],
        [Task, ids.map((id) => ({ id, owner: { id } }))],
      );
      await mark("person", "id >= 10");
      const stop = new AbortController();
      const onProgress = ({ counts }: any) => counts.Task && stop.abort();
      expect((await repair({ signal: stop.signal, onProgress })).counts).to.deep.equal({ Task: 200 });
      expect((await repair()).counts).to.deep.equal({ Task: 1 });
      expect(await marked("task")).to.deep.equal(ids);
    });

    it("refuses a misspelt option", async () => {
      await mark("team", "id = 1");
      expect((await refusal(InvalidValueError, repair({ dryrun: true }))).message).to.contain("dryRun");
      expect(await marked("project")).to.deep.equal([]);
    });
  });

  it("stays inside the active filters, with composite keys and a flag", async () => {
    const dataSource = await db.open({ entities: [Cart, Line] });
    const deletedShops = async () =>
      (await storedRows(dataSource, "line", "shop")).filter((row) => row.deleted).map((row) => row.shop);
    await withFilters({ repairedShop: false }, () =>
      seed(
        dataSource,
        [Cart, [1, 2].map((shop) => ({ shop, id: 1 }))],
        [Line, [1, 2].map((shop) => ({ shop, id: 1, cart: { shop, id: 1 } }))],
      ),
    );
    await raw(dataSource, "UPDATE cart SET deleted = TRUE");

    await refusal(FilterError, trash(dataSource).repair());
    expect(await deletedShops()).to.deep.equal([]);
    await withFilters({ repairedShop: { id: 1 } }, () => trash(dataSource).repair());
    expect(await deletedShops()).to.deep.equal([1]);
    await withFilters({ repairedShop: false }, () => trash(dataSource).repair());
    expect(await deletedShops()).to.deep.equal([1, 2]);
  });
});
