import { expect } from "chai";
import { Column, Entity, JoinTable, ManyToMany, ManyToOne, OneToMany, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { Filter, Restriction, SoftDelete, trash, withDeleted, withFilters } from "../../lib";
import { describeEachDatabase, raw } from "../support/databases";
import { emptyTables, idsOf, markedIds, range, seed } from "../support/rows";

@Entity("person")
@SoftDelete()
class Person {
  @PrimaryColumn("integer") id!: number;
}

@Entity("project")
@SoftDelete()
@Filter("seated", { where: ({ id }) => ({ seats: { userId: id } }) })
@Filter("guest", { where: ({ id }) => ({ guests: { id } }) })
class Project {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar", { default: "" }) name!: string;
  @OneToMany(() => Seat, (seat) => seat.project) seats!: Seat[];
  @ManyToMany(() => Person) @JoinTable({ name: "guest" }) guests!: Person[];
}

@Entity("seat")
@SoftDelete()
@Restriction({ where: { active: true } })
class Seat {
  @PrimaryColumn("integer") id!: number;
  @Column("integer") userId!: number;
  @Column("boolean", { default: true }) active!: boolean;
  @ManyToOne(() => Project, (project) => project.seats, { onDelete: "CASCADE" }) project!: Project;
}

@Entity("card")
@SoftDelete()
@Filter("seated", { where: ({ id }) => ({ project: { seats: { userId: id } } }) })
class Card {
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Project, { onDelete: "CASCADE" }) project!: Project;
}

describeEachDatabase("a filter that gives access through a membership", (db) => {
  let ds: DataSource;
  const as = <T>(id: number, work: () => T) => withFilters({ seated: { id } }, work);
  const projects = async () => idsOf(await ds.manager.find(Project));

  before(async () => void (ds = await db.open({ entities: [Person, Project, Seat, Card] })));
  beforeEach(async () => {
    await emptyTables(ds);
    await seed(
      ds,
      [Person, [{ id: 1 }]],
      [Project, [{ id: 1 }]],
      [Seat, range(3).map((id) => ({ id, userId: id, active: id < 3, project: { id: 1 } }))],
      [Card, range(2).map((id) => ({ id, project: { id: 1 } }))],
    );
    await raw(ds, `INSERT INTO "guest" ("projectId", "personId") VALUES (1, 1)`);
    await ds.manager.delete(Seat, 2);
  });

  it("gives none through a deleted or a restricted seat, inside withDeleted either", async () => {
    expect(await as(1, projects)).to.eql([1]);
    for (const user of [2, 3]) {
      await as(user, async () => {
        expect([await projects(), await withDeleted(projects)]).to.eql([[], []]);
        expect(await ds.manager.count(Card, { withDeleted: true })).to.equal(0);
        expect((await ds.manager.update(Project, 1, { name: "mine" })).affected).to.equal(0);
        expect((await ds.manager.delete(Project, 1)).affected).to.equal(0);
        expect((await trash(ds).hardDelete(Project, 1)).counts).to.eql({});
      });
    }
  });

  it("gives none through a link to a deleted row", async () => {
    const asGuest = () => withFilters({ guest: { id: 1 } }, () => withDeleted(projects));
    expect(await asGuest()).to.eql([1]);
    await ds.manager.delete(Person, 1);
    expect(await asGuest()).to.eql([]);
  });

  it("lets those whose seats a deletion took, and no others, find the row and restore it", async () => {
    await as(1, () => ds.manager.delete(Card, 2));
    for (const byId of [false, true]) {
      const { id } = await as(1, () => trash(ds).delete(Project, 1));
      await as(2, async () => {
        expect([await trash(ds).find(Project), await trash(ds).find(Card)]).to.eql([[], []]);
        expect((await ds.manager.restore(Project, 1)).affected).to.equal(0);
      });
      await as(1, async () => {
        expect(idsOf(await trash(ds).find(Project))).to.eql([1]);
        expect(idsOf(await trash(ds).find(Card))).to.eql([1, 2]);
        await (byId ? trash(ds).undo(id) : ds.manager.restore(Project, 1));
        expect(await projects()).to.eql([1]);
      });
      expect([await markedIds(ds, "seat"), await markedIds(ds, "card")]).to.eql([[2], [2]]);
    }
  });
});
