import { expect } from "chai";
import {
  Column,
  DeleteDateColumn,
  Entity,
  In,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
} from "typeorm";
import * as typeorm from "typeorm";
import type { DataSource } from "typeorm";
import { Filter, SoftDelete, SoftDeleteSubscriber, withDeleted, withFilters, withKeepsake } from "../../lib";
import { describeEachDatabase, statementsOf } from "../support/databases";
import { storedRows } from "../support/rows";

@Entity("label")
class Label {
  @PrimaryGeneratedColumn() id!: number;
  @Column("varchar", { unique: true }) text!: string;
}

@Entity("blog")
class Blog {
  @PrimaryGeneratedColumn() id!: number;
  @Column("varchar") title!: string;
  @OneToMany(() => Entry, (entry) => entry.blog, { cascade: true }) entries!: Entry[];
  @ManyToMany(() => Label, { cascade: ["insert"] }) @JoinTable() labels!: Label[];
}

@Entity("entry")
class Entry {
  @PrimaryGeneratedColumn() id!: number;
  @DeleteDateColumn() deletedAt!: Date | null;
  @ManyToOne(() => Blog, (blog) => blog.entries, { onDelete: "CASCADE" }) blog!: Blog;
}

@Entity("unrelated")
@SoftDelete()
@Filter("stock", { where: { id: 0 } })
class Unrelated {
  @PrimaryGeneratedColumn() id!: number;
}

async function work({ manager }: DataSource) {
  const blog = await manager.save(Blog, { title: "a", entries: [{}, {}], labels: [{ text: "x" }] });
  for (const relationLoadStrategy of ["join", "query"] as const) {
    await manager.findAndCount(Blog, {
      where: { entries: { id: In([1]) } },
      relations: { entries: true },
      take: 1,
      relationLoadStrategy,
    });
  }
  await manager.save(Blog, { ...blog, title: "b", entries: blog.entries.slice(1), labels: [] });
  await manager.upsert(Label, { text: "x" }, ["text"]);
  await manager.softDelete(Entry, 1);
  await manager.find(Entry, { loadRelationIds: true });
  await manager.restore(Entry, 1);
  await manager.update(Blog, 1, { title: "c" });
  await manager.delete(Label, 1);
  await manager.remove(await manager.find(Blog));
}

const prototypes = () =>
  Object.values(typeorm).flatMap((member: any) =>
    typeof member === "function" && member.prototype
      ? Object.values(Object.getOwnPropertyDescriptors(member.prototype)).map(
          ({ value, get }) => value ?? get,
        )
      : [],
  );

describeEachDatabase("what the pack leaves alone", (db) => {
  const entities = [Label, Blog, Entry];

  it("sends stock TypeORM's SQL for entities without its decorators, in any scope", async () => {
    const stock = await db.open({ entities, keepsake: false });
    const ours = await db.open({ entities: [...entities, Unrelated] });
    const expected = await statementsOf(stock, () => work(stock));
    expect(expected).to.have.length.above(20);
    expect(
      await statementsOf(ours, () => withDeleted(() => withFilters({ stock: true }, () => work(ours)))),
    ).to.eql(expected);
  });

  it("does not touch a second DataSource, or any prototype of TypeORM's", async () => {
    const before = prototypes();
    await db.open({ entities: [...entities, Unrelated] });
    const stock = await db.open({ entities, keepsake: false });
    expect(prototypes()).to.eql(before);
    expect(Object.getPrototypeOf(stock.createQueryBuilder())).to.equal(typeorm.SelectQueryBuilder.prototype);
    expect(stock.subscribers).to.eql([]);

    await stock.manager.insert(Entry, {});
    await stock.manager.delete(Entry, 1);
    expect(await storedRows(stock, "entry")).to.eql([]);
  });

  it("can be applied twice, and survives destroy and initialize", async () => {
    const ds = await db.open({ entities: [Unrelated], subscribers: [SoftDeleteSubscriber] });
    await withKeepsake(ds, { timeZone: "UTC" }).destroy();
    await withKeepsake(ds, { timeZone: "UTC" }).initialize();
    await ds.manager.remove(await ds.manager.save(new Unrelated()));
    expect([await ds.manager.count(Unrelated), (await storedRows(ds, "unrelated")).length]).to.eql([0, 1]);
    expect(ds.subscribers.filter((subscriber) => subscriber instanceof SoftDeleteSubscriber)).to.have.length(
      1,
    );
  });
});
