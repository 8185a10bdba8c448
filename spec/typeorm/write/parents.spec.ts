import { expect } from "chai";
import {
  ChildEntity,
  Column,
  Entity,
  Index,
  JoinColumn,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  TableInheritance,
} from "typeorm";
import type { DataSource, EntityManager } from "typeorm";
import {
  InvalidValueError,
  MappingError,
  OnSoftDelete,
  ParentDeletedError,
  Restriction,
  SoftDelete,
  UniqueLive,
  withDeleted,
} from "../../../lib";
import { begin, blocked, LEVELS } from "../../soft-delete/cascade/parallel";
import { describeEachDatabase, raw, rejection, statementsOf } from "../../support/databases";
import { emptyTables, range, refusal, seed, storedRows } from "../../support/rows";

@SoftDelete()
abstract class Row {
  @PrimaryColumn("integer") id!: number;
}

@Entity("post")
@Index(["id", "shelf"], { unique: true })
@UniqueLive(["code"])
class Post extends Row {
  @Column("integer", { default: 1 }) shelf!: number;
  @Column("integer", { default: 0 }) noteCount!: number;
  @Column("varchar", { nullable: true, length: 20 }) code!: string | null;
  @OneToMany(() => Note, (note) => note.post, { cascade: true }) notes!: Note[];
  @OneToMany(() => Star, (star) => star.post) @Restriction({ where: { ownerType: "post" } }) stars!: Star[];
}

@Entity("note")
@SoftDelete()
class Note {
  @PrimaryGeneratedColumn() id!: number;
  @Column("varchar", { default: "none", length: 20 }) text!: string;
  @Column("simple-json", { nullable: true }) extra!: object | null;
  @Column("integer", { nullable: true }) size!: number | null;
  @Column("integer", { nullable: true }) postId!: number | null;
  @ManyToOne(() => Post, (post) => post.notes, { onDelete: "CASCADE" }) post!: Post;
}

@Entity("folder")
class Folder extends Row {
  @Column("integer", { nullable: true }) parentId!: number | null;
  @ManyToOne(() => Folder, { onDelete: "CASCADE" }) parent!: Folder;
  @OneToMany(() => Star, (star) => star.folder)
  @Restriction({ where: { ownerType: "folder" } })
  stars!: Star[];
}

@Entity("pin")
class Pin extends Row {
  @Column("integer") postId!: number;
  @Column("integer") shelf!: number;
  @ManyToOne(() => Post, { createForeignKeyConstraints: false })
  @OnSoftDelete("CASCADE")
  @JoinColumn([
    { name: "postId", referencedColumnName: "id" },
    { name: "shelf", referencedColumnName: "shelf" },
  ])
  post!: Post;
}

/** Its key has no constraint, and several posts may have held the value. */
@Entity("mention")
class Mention extends Row {
  @Column("varchar", { length: 20 }) code!: string;
  @ManyToOne(() => Post, { createForeignKeyConstraints: false })
  @JoinColumn({ name: "code", referencedColumnName: "code" })
  @OnSoftDelete("CASCADE")
  post!: Post;
}

@Entity("remark")
@TableInheritance({ column: { type: "varchar", name: "kind" } })
class Remark extends Row {
  @Column("integer") ownerId!: number;
}

@ChildEntity("post")
class PostRemark extends Remark {
  @ManyToOne(() => Post, { createForeignKeyConstraints: false })
  @JoinColumn({ name: "ownerId" })
  @OnSoftDelete("CASCADE")
  post!: Post;
}

@ChildEntity("folder")
class FolderRemark extends Remark {
  @ManyToOne(() => Folder, { createForeignKeyConstraints: false })
  @JoinColumn({ name: "ownerId" })
  @OnSoftDelete("CASCADE")
  folder!: Folder;
}

/** A restriction on each relation tells what the one column points to. */
@Entity("star")
class Star extends Row {
  @Column("varchar", { length: 20 }) ownerType!: string;
  @Column("integer") ownerId!: number;
  @ManyToOne(() => Post, (post) => post.stars, { createForeignKeyConstraints: false })
  @JoinColumn({ name: "ownerId" })
  @OnSoftDelete("CASCADE")
  post!: Post;
  @ManyToOne(() => Folder, (folder) => folder.stars, { createForeignKeyConstraints: false })
  @JoinColumn({ name: "ownerId" })
  @OnSoftDelete("CASCADE")
  folder!: Folder;
}

const entities = [Star, Post, Note, Folder, Pin, Mention, Remark, PostRemark, FolderRemark];
const deletedAt = new Date("2024-01-01T00:00:00Z");

describeEachDatabase("the check of a written key's parent", (db) => {
  let ds: DataSource;
  let options: Record<string, unknown>;
  before(async () => {
    options = await db.emptyDatabase();
    ds = await db.open({ ...options, entities });
  });
  // Posts 1 and 2 are live, and 3 is deleted.
  beforeEach(async () => {
    await emptyTables(ds);
    await seed(ds, [Post, range(3).map((id) => ({ id, code: `p${id}` }))], [Folder, [{ id: 1 }, { id: 3 }]]);
    await ds.manager.delete(Post, 3);
  });

  const notes = async () => (await storedRows(ds, "note")).map(({ postId, text }) => [postId, text]);
  const newNote = async () => (await ds.manager.save(Note, { postId: 1 })).id;
  const ways: Record<string, (work: (manager: EntityManager) => Promise<unknown>) => Promise<unknown>> = {
    "on its own": (work) => work(ds.manager),
    "in a transaction": (work) => ds.transaction(work),
  };

  for (const [way, run] of Object.entries(ways)) {
    describe(way, () => {
      /** The statements of `work`, but for the reads that TypeORM itself makes of the written table. */
      const sent = async (work: (manager: EntityManager) => Promise<unknown>) => {
        let statements: string[] = [];
        await run(async (manager) => (statements = await statementsOf(ds, () => work(manager))));
        return statements.filter((sql) => !/^SELECT (last_insert|.*?FROM .(note|pin|folder). )/.test(sql));
      };

      it("is part of an insert, of one row or of many", async () => {
        expect(
          await sent((manager) => manager.insert(Note, { postId: 1, text: "it's (a), b" })),
        ).to.have.length(1);
        const many = () =>
          range(4).map((n) => ({ postId: 1 + (n % 2), text: `n${n}`, size: n, extra: { n } }));
        expect(await sent((manager) => manager.insert(Note, many()))).to.have.length(1);
        expect(await notes()).to.eql([
          [1, "it's (a), b"],
          ...many().map(({ postId, text }) => [postId, text]),
        ]);
        expect((await ds.manager.findOneByOrFail(Note, { size: 4 })).extra).to.eql({ n: 4 });
      });

      it("holds for an insert whose first row has no key", async () => {
        const rows = (postId: number) => [{ extra: { n: 1 } }, { postId }];
        await refusal(
          ParentDeletedError,
          run((manager) => manager.insert(Note, rows(3))),
        );
        await run((manager) => manager.insert(Note, rows(1)));
        const stored = await ds.manager.find(Note, { order: { id: "ASC" } });
        expect(stored.map(({ extra, postId }) => [extra, postId])).to.eql([
          [{ n: 1 }, null],
          [null, 1],
        ]);
      });

      it("is part of an update", async () => {
        const id = await newNote();
        expect(await sent((manager) => manager.update(Note, id, { postId: 2 }))).to.have.length(1);
        expect(await notes()).to.eql([[2, "none"]]);
      });

      it("is part of a write whose parent is in the same table", async () => {
        expect(await sent((manager) => manager.insert(Folder, { id: 2, parentId: 1 }))).to.have.length(1);
        expect(await sent((manager) => manager.update(Folder, 2, { parentId: 3 }))).to.have.length(1);
        expect((await storedRows(ds, "folder"))[1].parentId).to.equal(3);
      });

      it("gives each row of an insert its own id, defaults and SQL", async () => {
        const rows = [{ postId: 1, text: "a" }, { postId: 2 }, { text: () => "LOWER('C,)')" }, { postId: 1 }];
        await run((manager) => manager.insert(Note, rows));
        expect(await notes()).to.eql([
          [1, "a"],
          [2, "none"],
          [null, "c,)"],
          [1, "none"],
        ]);
        // TypeORM gives all rows the last id there.
        if (db.name === "sqljs") return;
        expect(rows.map((row: any) => row.id)).to.eql((await storedRows(ds, "note")).map(({ id }) => id));
      });

      it("refuses a deleted parent, writes nothing, and lets the caller go on", async () => {
        const id = await newNote();
        await run(async (manager) => {
          for (const write of [
            () => manager.insert(Note, { postId: 3 }),
            () => manager.insert(Note, [{ postId: 1 }, { postId: 3 }]),
            () => manager.insert(Note, { postId: () => "1 + 2" }),
            () => manager.update(Note, id, { postId: 3 }),
            () => manager.save(Note, { id, postId: 3 }),
            () => manager.createQueryBuilder().insert().into(Note).values({ postId: 3 }).orIgnore().execute(),
          ]) {
            const error = await refusal(ParentDeletedError, write);
            expect([error.entity, error.property]).to.eql(["Note", "post"]);
          }
          await manager.insert(Note, { postId: 2 });
        });
        expect(await notes()).to.eql([
          [1, "none"],
          [2, "none"],
        ]);
      });

      it("reads the part of a composite key that an update keeps", async () => {
        await seed(ds, [Pin, [{ id: 1, postId: 1, shelf: 1 }]]);
        await refusal(
          ParentDeletedError,
          run((manager) => manager.update(Pin, 1, { postId: 3 })),
        );
        await refusal(
          ParentDeletedError,
          run((manager) => manager.save(Pin, { id: 1, postId: 3 })),
        );
        await run((manager) => manager.update(Pin, 1, { postId: 2 }));
        expect((await storedRows(ds, "pin"))[0].postId).to.equal(2);
      });
    });
  }

  it("sends no statement of its own in a save", async () => {
    const stock =
      /^(START TRANSACTION|BEGIN|COMMIT|INSERT INTO .note|UPDATE .note|SELECT last_insert|SELECT .*?FROM .note. )/;
    const id = await newNote();
    for (const rows of [[{ postId: 1 }], [{ postId: 1 }, { postId: 2 }], [{ id, postId: 2 }]]) {
      const statements = await statementsOf(ds, () => ds.manager.save(Note, rows));
      expect(statements.filter((sql) => !stock.test(sql))).to.eql([]);
      expect(statements.filter((sql) => /FROM .post. /.test(sql))).to.have.length(1);
    }
  });

  it("costs an update that finds no row nothing more", async () => {
    expect(await statementsOf(ds, () => ds.manager.update(Note, 999, { postId: 2 }))).to.have.length(1);
    expect((await ds.manager.update(Note, 999, { postId: 3 })).affected).to.equal(0);
  });

  it("lets a deleted row point to a deleted parent", async () => {
    await ds.manager.insert(Note, [{ postId: 3, deletedAt } as any, { postId: 1 }]);
    const { id } = (await storedRows(ds, "note"))[1];
    await ds.manager.delete(Note, id);
    await withDeleted(() => ds.manager.update(Note, id, { postId: 3 }));
    expect((await notes()).map(([postId]) => postId)).to.eql([3, 3]);
  });

  it("leaves a parent that does not exist to the database", async () => {
    expect((await rejection(ds.manager.insert(Note, { postId: 99 }))).message).to.match(/foreign key/i);
    await ds.manager.insert(Mention, { id: 1, code: "nobody" });
    expect(await storedRows(ds, "mention")).to.have.length(1);
  });

  it("refuses a key that the database would round to a deleted parent", async () => {
    const id = await newNote();
    for (const postId of ["3.1", 2.6, () => "3.1"] as any[]) {
      await refusal(InvalidValueError, ds.manager.insert(Note, { postId }));
      await refusal(InvalidValueError, ds.manager.update(Note, id, { postId }));
    }
    await refusal(ParentDeletedError, ds.manager.insert(Note, { post: { id: " 3 " as any } }));
    expect(await notes()).to.eql([[1, "none"]]);
  });

  it("refuses a live child of a parent that the same call inserts as deleted", async () => {
    const folders = () =>
      [
        { id: 8, deletedAt },
        { id: 9, parentId: 8 },
      ] as any[];
    await refusal(ParentDeletedError, ds.manager.insert(Folder, folders()));
    await refusal(ParentDeletedError, ds.manager.save(Folder, folders()));
    await refusal(ParentDeletedError, ds.manager.save(Post, { id: 8, deletedAt, notes: [{}, {}] } as any));
    await ds.transaction((manager) => refusal(ParentDeletedError, manager.insert(Folder, folders())));
    expect([await storedRows(ds, "folder"), await notes()].map((rows) => rows.length)).to.eql([2, 0]);
    await ds.manager.insert(Folder, [{ id: 8 }, { id: 9, parentId: 8 }]);
    expect(await storedRows(ds, "folder")).to.have.length(4);
  });

  it("takes a value that a deleted row held for that of its live holder", async () => {
    await refusal(
      ParentDeletedError,
      ds.manager.insert(Mention, [
        { id: 1, code: "p1" },
        { id: 2, code: "p3" },
      ]),
    );
    await ds.manager.insert(Post, { id: 4, code: "p3" });
    await ds.manager.insert(Mention, [
      { id: 1, code: "p1" },
      { id: 2, code: "p3" },
    ]);
    await ds.manager.upsert(
      Mention,
      [
        { id: 1, code: "p3" },
        { id: 3, code: "nobody" },
      ],
      ["id"],
    );
    expect((await storedRows(ds, "mention")).map(({ code }) => code)).to.eql(["p3", "p3", "nobody"]);
  });

  it("looks only at the table that a shared column points to", async () => {
    await ds.manager.insert(FolderRemark, { id: 1, ownerId: 3 });
    await ds.manager.insert(PostRemark, { id: 2, ownerId: 1 });
    await refusal(ParentDeletedError, ds.manager.insert(PostRemark, { id: 3, ownerId: 3 }));
    await refusal(ParentDeletedError, ds.manager.update(Remark, 2, { ownerId: 3 }));
    await refusal(ParentDeletedError, ds.manager.update(Remark, 1, { kind: "post" } as any));
    await ds.manager.update(Remark, 1, { ownerId: 1 });
    await ds.manager.update(Remark, 1, { ownerId: 3 });
    expect((await storedRows(ds, "remark")).map(({ kind, ownerId }) => [kind, ownerId])).to.eql([
      ["folder", 3],
      ["post", 1],
    ]);
  });

  it("tells by the restrictions of the relations which table that is", async () => {
    await ds.manager.insert(Star, [
      { id: 1, ownerType: "folder", ownerId: 3 },
      { id: 2, ownerType: "post", ownerId: 1 },
    ]);
    await ds.manager.save(
      Star,
      [3, 4].map((id) => ({ id, ownerType: "folder", ownerId: 3 })),
    );
    await refusal(
      ParentDeletedError,
      ds.manager.save(Star, [
        { id: 5, ownerType: "folder", ownerId: 3 },
        { id: 6, ownerType: "post", ownerId: 3 },
      ]),
    );
    await refusal(ParentDeletedError, ds.manager.update(Star, 1, { ownerType: "post" }));
    await refusal(
      ParentDeletedError,
      ds.manager.upsert(Star, { id: 2, ownerType: "post", ownerId: 3 }, ["id"]),
    );
    const upsert = ds
      .createQueryBuilder()
      .insert()
      .into(Star)
      .values({ id: 2, ownerType: "folder", ownerId: 3 });
    await refusal(ParentDeletedError, upsert.orUpdate(["ownerId"], ["id"]).execute());
    expect((await storedRows(ds, "star")).map(({ ownerId }) => ownerId)).to.eql([3, 1, 3, 3]);
  });

  it("checks the key that an upsert makes of a given part and a stored one", async () => {
    await raw(ds, `UPDATE "post" SET "shelf" = 2 WHERE "id" = 3`);
    await seed(ds, [Post, [{ id: 4, shelf: 2 }]], [Pin, [{ id: 1, postId: 4, shelf: 2 }]]);
    const upsert = ds.createQueryBuilder().insert().into(Pin).values({ id: 1, postId: 3, shelf: 1 });
    await refusal(ParentDeletedError, upsert.orUpdate(["postId"], ["id"]).execute());
    expect((await storedRows(ds, "pin"))[0].postId).to.equal(4);
  });

  if (!db.isSqlite) {
    it("makes a write of any shape wait for a delete, and then fail", async () => {
      await seed(ds, [Mention, [{ id: 1, code: "p2" }]]);
      const writes = [
        (manager: EntityManager) => manager.insert(Note, [{ postId: 1 }, { postId: 2 }]),
        (manager: EntityManager) => manager.update(Mention, 1, { code: "p1" }),
        (manager: EntityManager) => manager.insert(Folder, { id: 9, parentId: 1 }),
      ];
      for (const [write, level] of writes.flatMap((one) => LEVELS.map((other) => [one, other] as const))) {
        const reader = await begin(db, ds, level);
        await reader.manager.count(Post);
        const deleter = await begin(db, ds, "READ COMMITTED");
        for (const parent of [Post, Folder]) await deleter.manager.delete(parent, 1);
        const { outcome } = await blocked(db, ds, () => write(reader.manager));
        await deleter.commitTransaction();
        expect(await outcome).to.be.instanceOf(ParentDeletedError);
        await reader.rollbackTransaction();
        await Promise.all([reader.release(), deleter.release()]);
        for (const parent of [Post, Folder]) await ds.manager.restore(parent, 1);
      }
    });
  }

  if (db.isMysqlFamily) {
    it("works under a trigger that updates the parent", async () => {
      const other = await db.open({ ...options, entities, synchronize: false });
      await raw(
        ds,
        `CREATE TRIGGER counted AFTER INSERT ON note FOR EACH ROW UPDATE post SET noteCount = noteCount + 1 WHERE id = NEW.postId`,
      );
      db.defer(() => raw(ds, "DROP TRIGGER counted"));
      await other.transaction((manager) => manager.insert(Note, { postId: 1 }));
      await other.manager.save(Note, { postId: 1 });
      await refusal(ParentDeletedError, other.manager.insert(Note, { postId: 3 }));
      expect((await storedRows(ds, "post"))[0].noteCount).to.equal(2);
    });

    it("holds whatever the SQL mode", async () => {
      const id = await newNote();
      await ds.transaction(async (manager) => {
        await manager.query("SET @mode = @@sql_mode, sql_mode = ''");
        try {
          await refusal(ParentDeletedError, manager.insert(Note, [{ postId: 1 }, { postId: 3 }]));
          await refusal(ParentDeletedError, manager.update(Note, id, { postId: 3 }));
        } finally {
          await manager.query("SET sql_mode = @mode");
        }
      });
      expect(await notes()).to.eql([[1, "none"]]);
    });

    it("takes a key in another letter case for its parent, as the column does", async () => {
      await refusal(
        ParentDeletedError,
        ds.manager.insert(Mention, [
          { id: 1, code: "P1" },
          { id: 2, code: "P3" },
        ]),
      );
      await ds.manager.upsert(
        Mention,
        [
          { id: 1, code: "P1" },
          { id: 2, code: "p1" },
          { id: 3, code: "P2" },
        ],
        ["id"],
      );
      expect(await storedRows(ds, "mention")).to.have.length(3);
    });
  }

  if (db.name === "postgres") {
    it("names the grant that a role needs to lock the parent", async () => {
      const role = `reader_${String(options.url).split("/").at(-1)}`;
      await raw(
        ds,
        `CREATE ROLE ${role}; GRANT SELECT ON post TO ${role}; GRANT ALL ON note, note_id_seq TO ${role}`,
      );
      db.defer(() => raw(ds, `DROP OWNED BY ${role}; DROP ROLE ${role}`));
      const limited = await db.open({
        ...options,
        entities,
        synchronize: false,
        extra: { options: `-c role=${role}` },
      });
      for (const write of [
        () => limited.manager.insert(Note, { postId: 1 }),
        () => limited.manager.save(Note, { postId: 1 }),
        () => limited.manager.insert(Note, { postId: () => "1" }),
      ])
        expect((await refusal(MappingError, write)).message).to.match(
          /^Note\.post: .*GRANT SELECT, UPDATE ON "post"/,
        );
      await raw(ds, `GRANT UPDATE ("noteCount") ON post TO ${role}`);
      await limited.manager.insert(Note, { postId: 1 });
      expect(await notes()).to.eql([[1, "none"]]);
    });
  }
});
