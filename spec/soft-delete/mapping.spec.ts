import { expect } from "chai";
import {
  ChildEntity,
  Column,
  DeleteDateColumn,
  Entity,
  JoinColumn,
  OneToOne,
  PrimaryColumn,
  TableInheritance,
} from "typeorm";
import {
  InstantColumn,
  MappingError,
  OnSoftDelete,
  OrphanRemoval,
  SoftDelete,
  SoftDeleteSubscriber,
  trash,
  UniqueLive,
} from "../../lib";
import { describeEachDatabase, rejection } from "../support/databases";
import { refusal } from "../support/rows";

abstract class Row {
  @PrimaryColumn("integer") id!: number;
}

describeEachDatabase("soft-delete mappings", (db) => {
  it("lists every problem at once", async () => {
    @Entity()
    @SoftDelete({ property: "status", values: { deleted: "C", live: "A" } })
    class Status extends Row {
      @Column("simple-enum", { enum: ["A", "B", "C"] }) status!: string;
    }
    @Entity()
    @SoftDelete({ deletedBy: "by", set: { nothing: 1 } })
    @UniqueLive(["missing"])
    class Strict extends Row {
      @InstantColumn() deletedAt!: unknown;
      @Column("varchar") by!: string;
    }
    @Entity()
    @SoftDelete({ strategy: "DELETED" })
    class Twice extends Row {
      @DeleteDateColumn() deletedAt!: Date;
      @Column("integer") @OrphanRemoval() @OnSoftDelete("KEEP") size!: number;
    }
    @Entity()
    @TableInheritance({ column: { type: "varchar", name: "kind" } })
    @UniqueLive(["id"])
    class Parent extends Row {}
    @ChildEntity()
    @SoftDelete()
    class Child extends Parent {}

    const error = await refusal(MappingError, db.open({ entities: [Status, Strict, Twice, Parent, Child] }));
    expect(error.message.split("\n").map((line) => line.split(":")[0])).to.have.members([
      "Status.status",
      "Strict.deletedAt",
      "Strict.by",
      "Strict.deletedAt",
      "Strict.missing",
      "Twice.deleted",
      "Twice.size",
      "Twice.size",
      "Parent.id",
      "Child",
    ]);
    expect(error.message).to.contain(
      "Status.status: the enum has several live values, and a restore must choose one. Set previous: true",
    );
  });

  it("warns once of each plain unique key, and frees the key of a one-to-one", async () => {
    @Entity("person")
    @SoftDelete()
    class Person extends Row {
      @Column("varchar", { unique: true, nullable: true }) email!: string;
    }
    @Entity("passport")
    @SoftDelete()
    @UniqueLive(["holder"])
    class Passport extends Row {
      @OneToOne(() => Person) @JoinColumn() holder!: Person;
    }
    const ds = await db.create({ entities: [Person, Passport] });
    const warnings: unknown[] = [];
    ds.logger.log = (level, message) => level === "warn" && warnings.push(message);
    await ds.initialize();
    expect(warnings).to.eql([
      'Person.email: a deleted row keeps this unique value taken. Use @UniqueLive(["email"]) to free it.',
    ]);

    await ds.manager.insert(Person, { id: 1 });
    const issue = (id: number) => ds.manager.insert(Passport, { id, holder: { id: 1 } });
    await issue(1);
    await ds.manager.delete(Passport, 1);
    await issue(2);
    expect((await rejection(issue(3))).message).to.match(/duplicate|unique/i);
    expect((await ds.driver.createSchemaBuilder().log()).upQueries).to.eql([]);
  });

  if (db.isMysqlFamily) {
    it("has no drift after a migration that was generated on a database of another name", async () => {
      @Entity("code")
      @SoftDelete()
      @UniqueLive(["text"])
      class Code extends Row {
        @Column("varchar") text!: string;
      }
      const ds = await db.open({ entities: [Code] });
      expect((await ds.query("UPDATE typeorm_metadata SET `schema` = 'elsewhere'")).affectedRows).to.equal(1);
      expect((await ds.driver.createSchemaBuilder().log()).upQueries).to.eql([]);
    });
  }

  if (db.name === "mariadb") {
    it('creates a live key on MariaDB under type "mysql"', async () => {
      @Entity("handle")
      @SoftDelete()
      @UniqueLive(["name"])
      class Handle extends Row {
        @Column("varchar") name!: string;
      }
      const { manager } = await db.open({ ...(await db.emptyDatabase()), type: "mysql", entities: [Handle] });
      await manager.remove(Handle, await manager.save(Handle, { id: 1, name: "a" }));
      await manager.insert(Handle, { id: 2, name: "a" });
      expect((await rejection(manager.insert(Handle, { id: 3, name: "a" }))).message).to.contain("Duplicate");
    });
  }

  it("fails loudly without the bootstrap", async () => {
    @Entity()
    @SoftDelete()
    class Decorated extends Row {
      @DeleteDateColumn() deletedAt!: Date;
    }
    @Entity()
    class Plain extends Row {}

    expect((await rejection(db.open({ entities: [Decorated], keepsake: false }))).message).to.contain(
      "withKeepsake",
    );
    await refusal(
      MappingError,
      db.open({ entities: [Plain], subscribers: [SoftDeleteSubscriber], keepsake: false }),
    );
    await refusal(MappingError, trash(await db.open({ entities: [Plain] })).delete(Plain, 1));
  });
});
