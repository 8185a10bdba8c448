import { expect } from "chai";
import {
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
} from "typeorm";
import type { DataSource } from "typeorm";
import { Filter, ParentDeletedError, SoftDelete, withDeleted, withFilters } from "../../lib";
import { describeEachDatabase } from "../support/databases";
import { emptyTables, idsOf, refusal, seed, storedRows } from "../support/rows";

const over = (name: string) =>
  JoinTable({
    name,
    synchronize: false,
    joinColumn: { name: "personId" },
    inverseJoinColumn: { name: "clubId" },
  });

@Entity("club")
@SoftDelete()
class Club {
  @PrimaryColumn("int") id!: number;
}

@Entity("person")
class Person {
  @PrimaryColumn("int") id!: number;
  @ManyToMany(() => Club) @over("membership") joined!: Club[];
  @ManyToMany(() => Club) @over("interest") liked!: Club[];
}

@Entity("membership")
@SoftDelete()
class Membership {
  @PrimaryGeneratedColumn() id!: number;
  @Column("int") personId!: number;
  @Column("int") clubId!: number;
  @ManyToOne(() => Club, { onDelete: "CASCADE" }) club!: Club;
}

@Entity("interest")
@SoftDelete()
@Filter("linked club", { where: ({ id }) => ({ clubId: id }) })
class Interest {
  @PrimaryColumn("int") personId!: number;
  @PrimaryColumn("int") clubId!: number;
  @ManyToOne(() => Club, { onDelete: "CASCADE" }) club!: Club;
}

describeEachDatabase("A many-to-many over the table of a soft-deletable entity", (db) => {
  let dataSource: DataSource;
  before(async () => (dataSource = await db.open({ entities: [Club, Person, Membership, Interest] })));
  beforeEach(async () => {
    await emptyTables(dataSource);
    const links = () => [1, 2].map((clubId) => ({ personId: 1, clubId }));
    const clubs = [1, 2, 3].map((id) => ({ id }));
    await seed(dataSource, [Club, clubs], [Person, [{ id: 1 }]], [Membership, links()], [Interest, links()]);
  });

  it("keeps the entity's filters too", async () => {
    await withFilters({ "linked club": { id: 2 } }, async () => {
      for (const relationLoadStrategy of ["join", "query"] as const) {
        const people = await dataSource.manager.find(Person, {
          relations: { liked: true },
          relationLoadStrategy,
        });
        expect(idsOf(people[0]!.liked)).to.deep.equal([2]);
      }
      await dataSource.manager.save(Person, { id: 1, liked: [] });
    });
    const rows = await storedRows(dataSource, "interest", "clubId");
    expect(rows.map(({ deletedAt }) => deletedAt !== null)).to.deep.equal([false, true]);
  });

  for (const [key, Link, table, property, afterRelinking] of [
    ["a key of its own", Membership, "membership", "joined", ["1 deleted", "1 live", "2 live"]],
    ["the pair as its key", Interest, "interest", "liked", ["1 live", "2 live"]],
  ] as const) {
    const load = (relationLoadStrategy?: "query") =>
      dataSource.manager.findOneOrFail(Person, {
        where: { id: 1 },
        relations: { [property]: true },
        relationLoadStrategy,
      });
    const links = async () =>
      (await storedRows(dataSource, table, "clubId"))
        .map((row) => `${row.clubId} ${row.deletedAt ? "deleted" : "live"}`)
        .sort();

    it(`hides a deleted link, and keeps it through a save: ${key}`, async () => {
      const earlier = await load();
      await dataSource.manager.delete(Link, { clubId: 1 });

      expect(idsOf((await load())[property])).to.deep.equal([2]);
      expect(idsOf((await load("query"))[property])).to.deep.equal([2]);
      expect(idsOf((await withDeleted(load))[property])).to.deep.equal([1, 2]);
      await dataSource.manager.save(await load());
      await dataSource.manager.save(earlier);
      expect(await links()).to.deep.equal(["1 deleted", "2 live"]);
    });

    it(`marks a link that is taken out, and links its target again: ${key}`, async () => {
      const person = await load();
      const clubs = person[property];
      await dataSource.manager.save(
        Object.assign(person, { [property]: clubs.filter(({ id }) => id !== 1) }),
      );
      expect(await links()).to.deep.equal(["1 deleted", "2 live"]);

      await dataSource.manager.save(Object.assign(person, { [property]: [...clubs] }));
      expect(await links()).to.deep.equal(afterRelinking);
    });

    it(`holds a relation builder to the entity's rules: ${key}`, async () => {
      const relation = dataSource.createQueryBuilder().relation(Person, property).of(1);
      await dataSource.manager.delete(Club, 3);

      await relation.remove(2);
      await refusal(ParentDeletedError, relation.add(3));
      expect(await links()).to.deep.equal(["1 live", "2 deleted"]);
    });
  }
});
