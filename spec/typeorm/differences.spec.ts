import { expect } from "chai";
import { Column, Entity, ManyToOne, PrimaryColumn, QueryFailedError, TypeORMError } from "typeorm";
import { InvalidValueError, SoftDelete } from "../../lib";
import { describeEachDatabase } from "../support/databases";
import { markedIds, refusal, seed } from "../support/rows";

@Entity("note")
@SoftDelete()
class Note {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar", { nullable: true }) name!: string;
  @ManyToOne(() => Note, { onDelete: "CASCADE" }) parent!: Note;
}

describeEachDatabase("what differs from stock TypeORM", (db) => {
  it("skips no condition of a delete, whatever invalidWhereValuesBehavior lets a find skip", async () => {
    const ds = await db.open({
      entities: [Note],
      invalidWhereValuesBehavior: { null: "sql-null", undefined: "ignore" },
    });
    await seed(ds, [Note, [{ id: 1, name: "a" }, { id: 2 }]]);
    const where = { id: 1, name: undefined };
    await refusal(InvalidValueError, ds.manager.delete(Note, where));
    await refusal(InvalidValueError, ds.manager.restore(Note, where));
    await refusal(InvalidValueError, () =>
      ds.createQueryBuilder().delete().from(Note).where(where).execute(),
    );
    await ds.manager.delete(Note, { name: null });
    expect(await markedIds(ds, "note")).to.eql([2]);
  });

  it("throws its own classes for bad criteria, and leaves the database's errors as they are", async () => {
    const ds = await db.open({ entities: [Note] });
    await seed(ds, [Note, [{ id: 1 }]]);
    for (const criteria of [{}, [], { name: null }, { unknown: 1 }])
      expect(await refusal(InvalidValueError, () => ds.manager.delete(Note, criteria))).not.to.be.instanceOf(
        TypeORMError,
      );
    await refusal(InvalidValueError, ds.manager.remove(Note, { name: "a" } as Note));
    await refusal(QueryFailedError, ds.manager.insert(Note, { id: 1 }));
    await refusal(QueryFailedError, ds.manager.save(Note, { id: 2, parent: { id: 9 } }));
  });
});
