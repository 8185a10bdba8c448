import { expect } from "chai";
import { DateTime, Duration } from "luxon";
import { Column, DataSource, Entity, EntitySchema, getMetadataArgsStorage, PrimaryColumn } from "typeorm";
import {
  columnValue,
  Convert,
  CreationTimestamp,
  decorate,
  DurationColumn,
  Filter,
  FilterError,
  InstantColumn,
  JoinTableFilter,
  JoinTableRestriction,
  MappingError,
  OnSoftDelete,
  OrphanRemoval,
  RestrictedDeleteError,
  Restriction,
  SoftDelete,
  trash,
  UniqueLive,
  UpdateTimestamp,
  withDeleted,
  withFilters,
  withoutRestrictions,
  ZonedDateTimeColumn,
} from "../../../lib";
import { describeEachDatabase, raw, rejection, statementsOf } from "../../support/databases";
import { emptyTables, idsOf, markedIds, refusal, storedRows } from "../../support/rows";

const id = { type: "integer", primary: true } as const;
const kickoff = DateTime.fromISO("2024-11-03T01:30-05:00", { zone: "America/New_York" });
const csv = {
  type: "varchar" as const,
  toDatabase: (list: string[]) => list.join(),
  toEntity: (text: string) => text.split(","),
};

function schemas(withClasses: boolean) {
  const named = (name: string) => ({ name, target: withClasses ? { [name]: class {} }[name] : undefined });
  const Slot = decorate(
    {
      ...named("Slot"),
      columns: {},
      relations: { room: { type: "many-to-one", target: "Room" } },
    },
    [],
    { start: [ZonedDateTimeColumn({ storage: "COLUMN", nullable: true })], room: [OnSoftDelete("RESTRICT")] },
  );
  const Room = decorate({ ...named("Room"), columns: { id } }, [SoftDelete()]);
  const Team = decorate(
    {
      ...named("Team"),
      columns: { id, name: { type: "varchar" } },
      embeddeds: { weekly: { schema: Slot }, review: { schema: Slot } },
      relations: {
        members: { type: "one-to-many", target: "Member", inverseSide: "team", cascade: true },
        tags: { type: "many-to-many", target: "Tag", joinTable: { name: "team_tag" } },
      },
    },
    [SoftDelete({ deletedBy: true }), UniqueLive(["name"])],
    {
      kickoff: [ZonedDateTimeColumn({ storage: "COLUMN", nullable: true })],
      sprint: [DurationColumn({ nullable: true })],
      topics: [Convert(csv, { nullable: true })],
      createdAt: [CreationTimestamp()],
      updatedAt: [UpdateTimestamp({ source: "db" })],
      members: [OrphanRemoval(), Filter("schemaMember", { where: ({ id }) => ({ id }) })],
      tags: [
        JoinTableRestriction({ sql: (link) => `${link}.tagId <> 4` }),
        JoinTableFilter("schemaLink", { where: ({ tagId }) => ({ tagId }) }),
      ],
    },
  );
  const Member = decorate(
    new EntitySchema<any>({
      ...named("Member"),
      columns: { id },
      relations: { team: { type: "many-to-one", target: "Team", inverseSide: "members" } },
    }),
    [SoftDelete()],
  );
  const Tag = decorate({ ...named("Tag"), columns: { id, shown: { type: "integer", default: 1 } } }, [
    Restriction({ where: { shown: 1 } }),
  ]);
  const Note = decorate({ ...named("Note"), columns: { id, tenant: { type: "integer" } } }, [
    SoftDelete({ strategy: "ACTIVE" }),
    Filter("schemaTenant", { where: ({ id }) => ({ tenant: id }), required: true }),
  ]);
  return { Team, Member, Room, Tag, Note };
}

for (const withClasses of [false, true]) {
  describeEachDatabase(`decorated schemas ${withClasses ? "with" : "without"} a target class`, (db) => {
    const entities = schemas(withClasses);
    const { Team, Member, Room, Tag, Note } = entities;
    let dataSource: DataSource;
    const teams = () => dataSource.getRepository(Team);

    before(async () => void (dataSource = await db.open({ entities, keepsake: { actor: () => "ada" } })));
    beforeEach(() => emptyTables(dataSource));

    it("store times and converted values, in embedded schemas too", async () => {
      const sprint = Duration.fromObject({ hours: 80 });
      const weekly = { start: kickoff.setZone("Asia/Seoul") };
      await teams().save({ id: 1, name: "Core", kickoff, sprint, topics: ["a", "b"], weekly });

      const [row] = await storedRows(dataSource, "team");
      expect(row).to.include({ kickoff_tz: -18000, kickoff_zone: "America/New_York", topics: "a,b" });
      expect(row).to.include({ weeklyStart_zone: "Asia/Seoul", reviewStart_zone: null });
      const team = await teams().findOneByOrFail({ kickoff, weekly: { start: kickoff } });
      expect(team.constructor.name).to.equal(withClasses ? "Team" : "Object");
      expect(team.kickoff.toISO()).to.equal("2024-11-03T01:30:00.000-05:00");
      expect(team.weekly.start.zoneName).to.equal("Asia/Seoul");
      expect([team.sprint.as("hours"), team.topics]).to.eql([80, ["a", "b"]]);
      expect([team.createdAt.isValid, team.updatedAt.isValid]).to.eql([true, true]);
      expect(Object.keys(team).join()).not.to.match(/#|_tz|_zone/);
      expect(columnValue(dataSource, Team, "topics", ["c", "d"])).to.equal("c,d");
      expect((await statementsOf(dataSource, () => teams().save(team))).join()).not.to.include("UPDATE ");
    });

    it("cascade, remove orphans and restore exactly", async () => {
      await teams().save({ id: 1, name: "Core", members: [{ id: 1 }, { id: 2 }] });
      await teams().save({ id: 1, members: [{ id: 1 }] });
      expect(await markedIds(dataSource, "member")).to.eql([2]);

      await teams().remove(await teams().findOneByOrFail({ id: 1 }));
      expect(await markedIds(dataSource, "member")).to.eql([1, 2]);
      expect(await teams().count()).to.equal(0);
      expect((await withDeleted(() => teams().findOneByOrFail({ id: 1 }))).deletedBy).to.equal("ada");

      expect((await trash(dataSource).restore(Team, 1)).counts).to.eql({ Team: 1, Member: 1 });
      expect(idsOf(await dataSource.manager.find(Member))).to.eql([1]);
    });

    it("keep a key unique among live rows", async () => {
      await teams().insert({ id: 1, name: "Core" });
      expect((await rejection(teams().insert({ id: 2, name: "Core" }))).message).to.match(
        /unique|duplicate/i,
      );
      await dataSource.manager.delete("Team", 1);
      await teams().insert({ id: 2, name: "Core" });
      expect(idsOf(await storedRows(dataSource, "team"))).to.eql([1, 2]);
    });

    it("obey an action on the relation of an embedded schema", async () => {
      await dataSource.manager.insert(Room, { id: 1 });
      await teams().save({ id: 1, name: "Core", review: { room: { id: 1 } } });
      const { blockers } = await refusal(RestrictedDeleteError, dataSource.manager.delete(Room, 1));
      expect(blockers).to.eql([{ entity: "Team", property: "review.room", count: 1 }]);
    });

    it("obey restrictions and filters on relations and their links", async () => {
      const tags = [1, 2, 3, 4].map((id) => ({ id, shown: Number(id !== 3) }));
      await dataSource.manager.insert(Tag, tags);
      await teams().save({ id: 1, name: "Core", members: [{ id: 1 }, { id: 2 }] });
      for (const { id } of tags) await raw(dataSource, `INSERT INTO "team_tag" VALUES (1, ?)`, [id]);
      const load = async () => {
        const [team] = await teams().find({ relations: { tags: true, members: true } });
        return [idsOf(team.tags), idsOf(team.members)].join("/");
      };

      expect(await load()).to.equal("1,2/1,2");
      expect(await withoutRestrictions(load)).to.equal("1,2,3,4/1,2");
      expect(await withFilters({ schemaLink: { tagId: 2 }, schemaMember: { id: 1 } }, load)).to.equal("2/1");
    });

    it("keep tenants apart", async () => {
      const notes = dataSource.getRepository(Note);
      await refusal(FilterError, notes.find());
      for (const id of [1, 2]) await withFilters({ schemaTenant: { id } }, () => notes.save({ id }));
      await withFilters({ schemaTenant: { id: 1 } }, () => notes.delete([1, 2]));
      const rows = await storedRows(dataSource, "note");
      expect(rows.map((row) => `${row.tenant}:${Number(row.active)}`)).to.eql(["1:0", "2:1"]);
    });

    it("leave nothing for a second migration", async () => {
      expect((await dataSource.driver.createSchemaBuilder().log()).upQueries).to.eql([]);
    });
  });
}

describeEachDatabase("decorated schemas", (db) => {
  it("fail without withKeepsake, whatever they declare", async () => {
    for (const schema of [
      decorate({ name: "A", columns: { id } }, [SoftDelete()]),
      decorate({ name: "B", target: class B {}, columns: { id } }, [Restriction({ where: { id: 1 } })]),
      decorate({ name: "C", columns: { id } }, [], { at: [InstantColumn()] }),
    ]) {
      const { message } = await rejection(db.open({ entities: [schema], keepsake: false }));
      expect(message).to.include("call withKeepsake");
    }
  });

  it("share a table by inheritance and adopt a deleteDate column, beside decorated classes", async () => {
    class Content {}
    class Photo extends Content {}
    const base = decorate(
      {
        name: "Content",
        target: Content,
        columns: { id, goneAt: { type: Date, deleteDate: true, nullable: true } },
        inheritance: { pattern: "STI", column: { name: "kind", type: "varchar" } },
      },
      [SoftDelete()],
      { at: [ZonedDateTimeColumn({ storage: "COLUMN" })] },
    );
    const child = decorate(
      { name: "Photo", target: Photo, type: "entity-child", columns: base.options.columns },
      [],
      {
        takenAt: [InstantColumn({ nullable: true })],
      },
    );
    @Entity()
    @SoftDelete()
    class Other {
      @PrimaryColumn("integer") id!: number;
    }
    const { manager } = await db.open({ entities: [base, child, Other] });

    await manager.insert(child, { id: 1, at: kickoff, takenAt: kickoff });
    await manager.insert(Other, { id: 1 });
    await manager.delete(child, 1);
    await manager.delete(Other, 1);
    expect(await manager.count(base)).to.equal(0);
    const [photo] = await trash(manager).find(base);
    expect(photo).to.be.instanceOf(Photo);
    expect(photo.goneAt).to.be.instanceOf(Date);
    expect([photo.at.zoneName, +photo.takenAt]).to.eql(["America/New_York", +kickoff]);
    expect(await markedIds(manager.connection, "other")).to.eql([1]);
  });

  it("take what a base schema declares with its columns, and may override it", async () => {
    const { columns } = decorate({ name: "Base", columns: { id } }, [SoftDelete()], {
      at: [CreationTimestamp()],
    }).options;
    const same = new EntitySchema({ name: "Same", columns });
    const flagged = decorate({ name: "Flagged", columns }, [SoftDelete({ strategy: "DELETED" })]);
    const dataSource = await db.open({ entities: [same, flagged] });
    for (const schema of [same, flagged]) {
      await dataSource.manager.insert(schema, { id: 1 });
      await dataSource.manager.delete(schema, 1);
    }
    expect(await markedIds(dataSource, "same")).to.eql([1]);
    const [row] = await storedRows(dataSource, "flagged");
    expect(row).to.have.all.keys("id", "at", "deleted");
    expect(Number(row.deleted)).to.equal(1);
  });

  it("give a column whose type is a class to that class's converter", async () => {
    const converter = {
      type: "varchar" as const,
      appliesTo: URL,
      toDatabase: String,
      toEntity: (text: any) => new URL(text),
    };
    const Link = new EntitySchema<any>({ name: "Link", columns: { id, to: { type: URL as any } } });
    const dataSource = await db.open({ entities: [Link], keepsake: { converters: [converter] } });
    await dataSource.manager.insert(Link, { id: 1, to: new URL("urn:a:b") });
    expect(await storedRows(dataSource, "link")).to.eql([{ id: 1, to: "urn:a:b" }]);
    expect((await dataSource.manager.find(Link))[0].to).to.be.instanceOf(URL);
  });

  it("are checked at start-up as classes are", async () => {
    const entities = [decorate({ name: "A", columns: { id } }, [SoftDelete()], { typo: [OrphanRemoval()] })];
    const { message } = await refusal(MappingError, db.open({ entities }));
    expect(message).to.include("A.typo: @OrphanRemoval is not on a relation");
  });
});

describe("decorate", () => {
  const options = { name: "A", columns: { id, at: { type: "date" } } } as const;
  const stored = () => Object.values(getMetadataArgsStorage()).map((list) => list.length);

  it("changes its schema, and neither the columns that it shares nor TypeORM's storage", () => {
    const [before, plain] = [stored(), new EntitySchema<any>({ ...options })];
    expect(decorate(plain, [SoftDelete()], { seen: [InstantColumn()] })).to.equal(plain);
    expect(plain.options.columns).to.have.property("seen");
    expect(() => decorate(plain, [Entity()], { x: [Column({ type: "text", unique: true })] })).to.throw();
    expect(options.columns).to.have.all.keys("id", "at");
    expect(stored()).to.eql(before);
  });

  const mistakes: [string, any, any, string][] = [
    ["a decorator that was not called", [SoftDelete], {}, "A: the list holds something"],
    ["TypeORM's own decorator", [], { x: [Column("text")] }, "A.x: the list holds something"],
    ["a property decorator on the entity", [InstantColumn()], {}, "pack's entity decorators"],
    ["an entity decorator on a property", [], { x: [SoftDelete()] }, "pack's property decorators"],
    ["a value that is no function", [undefined], {}, "A: the list holds something"],
    ["a decorator outside a list", [], { x: InstantColumn() }, "A.x: the decorators are not a list"],
    ["properties in the entity's place", { x: [InstantColumn()] }, {}, "A: the decorators are not a list"],
    ["a column that the schema has", [], { at: [InstantColumn()] }, "A.at: the property is mapped twice"],
    ["two columns", [], { x: [InstantColumn(), DurationColumn()] }, "A.x: the property is mapped twice"],
  ];
  for (const [title, onEntity, onProperties, message] of mistakes) {
    it(`refuses ${title}`, () => {
      expect(() => decorate(options, onEntity, onProperties)).to.throw(MappingError, message);
    });
  }

  it("refuses what is not a schema", () => {
    for (const given of [class Team {}, undefined, null, {}])
      expect(() => decorate(given as any, [])).to.throw(MappingError, "not given a schema");
  });
});
