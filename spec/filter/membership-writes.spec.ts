import { expect } from "chai";
import { Column, Entity, ManyToOne, OneToMany, PrimaryColumn, PrimaryGeneratedColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { Filter, FilterError, SoftDelete, withFilters } from "../../lib";
import { describeEachDatabase } from "../support/databases";
import { emptyTables, refusal, seed, storedRows } from "../support/rows";

@Entity("project")
@SoftDelete()
@Filter("member", {
  where: ({ id }) => ({ seats: { userId: id } }),
  writable: ({ id }) => ({ seats: { userId: id, role: "editor" } }),
  required: true,
})
class Project {
  @PrimaryGeneratedColumn() id!: number;
  @Column("varchar", { default: "" }) name!: string;
  @OneToMany(() => Task, (task) => task.project, { cascade: true }) tasks!: Task[];
  @OneToMany(() => Seat, (seat) => seat.project, { cascade: true }) seats!: Seat[];
}

@Entity("task")
@SoftDelete()
@Filter("member", {
  where: ({ id }) => ({ project: { seats: { userId: id } } }),
  required: true,
  references: true,
})
class Task {
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Project, (project) => project.tasks, { onDelete: "CASCADE" }) project!: Project;
}

/** Its condition reads its own table. */
@Entity("seat")
@SoftDelete()
@Filter("member", {
  where: ({ id }) => ({ project: { seats: { userId: id } } }),
  required: true,
  references: true,
})
class Seat {
  @PrimaryColumn("integer") id!: number;
  @Column("integer") userId!: number;
  @Column("varchar", { default: "editor" }) role!: string;
  @ManyToOne(() => Project, (project) => project.seats, {
    onDelete: "CASCADE",
    createForeignKeyConstraints: false,
  })
  project!: Project;
}

const as = <T>(id: number, work: () => T) => withFilters({ member: { id } }, work);

describeEachDatabase("writes under a filter on a membership", (db) => {
  let ds: DataSource;
  let project: { id: number };
  before(async () => (ds = await db.open({ entities: [Project, Task, Seat] })));
  // User 1 edits the project, and user 2 reads it.
  beforeEach(async () => {
    await emptyTables(ds);
    await withFilters({ member: false }, async () => {
      project = { id: (await ds.manager.save(Project, {})).id };
      await seed(ds, [
        Seat,
        [
          { id: 1, userId: 1, project },
          { id: 2, userId: 2, role: "reader", project },
        ],
      ]);
    });
  });

  it("takes a new project with its first seat and its tasks, and none without a seat", async () => {
    await as(3, async () => {
      await ds.manager.save(Project, { tasks: [{ id: 1 }], seats: [{ id: 3, userId: 3 }] });
      await refusal(FilterError, ds.manager.save(Project, { tasks: [{ id: 2 }] }));
      await refusal(FilterError, ds.manager.save(Project, { seats: [{ id: 4, userId: 3, role: "reader" }] }));
      expect([await ds.manager.count(Project), await ds.manager.count(Task)]).to.eql([1, 1]);
    });
    expect(await storedRows(ds, "project")).to.have.length(2);
  });

  it("lets nobody give themselves a seat in another's project", async () => {
    await as(3, async () => {
      await refusal(FilterError, ds.manager.insert(Seat, { id: 3, userId: 3, project }));
      await refusal(
        FilterError,
        ds.manager.save(
          Seat,
          [3, 4].map((id) => ({ id, userId: 3, project })),
        ),
      );
      await refusal(FilterError, ds.manager.save(Project, { ...project, seats: [{ id: 3, userId: 3 }] }));
      const own = await ds.manager.save(Project, { seats: [{ id: 3, userId: 3 }] });
      await refusal(FilterError, ds.manager.update(Seat, 3, { project }));
      await refusal(FilterError, ds.createQueryBuilder().relation(Project, "seats").of(project).add(3));
      expect((await storedRows(ds, "seat")).map(({ projectId }) => projectId)).to.eql([
        project.id,
        project.id,
        own.id,
      ]);
    });
  });

  it("updates the memberships themselves, and keeps a reader from the project", async () => {
    expect((await as(2, () => ds.manager.update(Project, project.id, { name: "read" }))).affected).to.equal(
      0,
    );
    expect((await as(3, () => ds.manager.update(Seat, 2, { role: "editor" }))).affected).to.equal(0);
    await as(1, () => ds.manager.insert(Seat, { id: 3, userId: 3, project }));
    await as(1, () => ds.manager.update(Seat, 2, { role: "editor" }));
    await as(2, () => ds.manager.save(Project, { ...project, name: "edited" }));
    expect((await storedRows(ds, "project"))[0].name).to.equal("edited");
  });
});
