import { expect } from "chai";
import { Entity, IsNull, JoinTable, ManyToMany, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { SoftDelete } from "../../../lib";
import { describeEachDatabase, raw, statementsOf } from "../../support/databases";
import { idsOf, seed } from "../../support/rows";

@Entity("topic")
@SoftDelete()
class Topic {
  @PrimaryColumn("integer") id!: number;
}

@Entity("story")
class Story {
  @PrimaryColumn("integer") id!: number;
  @ManyToMany(() => Topic) @JoinTable({ name: "link" }) topics!: Topic[];
}

describeEachDatabase("the link to a hidden row", (db) => {
  let ds: DataSource;
  const joined = () => ds.createQueryBuilder(Story, "story").leftJoinAndSelect("story.topics", "topic");

  before(async () => {
    ds = await db.open({ entities: [Topic, Story] });
    await seed(ds, [Topic, [{ id: 1 }, { id: 2 }]], [Story, [{ id: 1 }, { id: 2 }]]);
    await raw(ds, `INSERT INTO "link" ("storyId", "topicId") VALUES (1, 1), (1, 2), (2, 1)`);
    await ds.manager.delete(Topic, 1);
  });

  it("costs no subquery where only entities are loaded", async () => {
    const statements = await statementsOf(ds, async () => {
      const page = await ds.manager.find(Story, {
        relations: { topics: true },
        order: { id: "ASC" },
        take: 2,
      });
      expect(page.map(({ topics }) => idsOf(topics))).to.eql([[2], []]);
    });
    expect(statements.map((sql) => sql.includes("EXISTS"))).to.eql([false, false]);
  });

  it("does not count as a missing row in a condition", async () => {
    expect(idsOf(await ds.manager.findBy(Story, { topics: { id: IsNull() } }))).to.eql([2]);
  });

  it("takes no place within a limit", async () => {
    expect(idsOf(await joined().orderBy("story.id").limit(2).getMany())).to.eql([1, 2]);
  });

  it("yields no raw row, on a builder that has loaded entities either", async () => {
    const builder = joined().take(2);
    await builder.getMany();
    expect((await builder.getRawAndEntities()).raw).to.have.length(2);
    expect(await builder.getRawMany()).to.have.length(2);
  });
});
