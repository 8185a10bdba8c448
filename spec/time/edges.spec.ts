import { expect } from "chai";
import { DateTime, Duration } from "luxon";
import {
  BeforeInsert,
  Column,
  DeleteDateColumn,
  Entity,
  Index,
  JoinColumn,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  Tree,
  TreeChildren,
  TreeParent,
  VersionColumn,
} from "typeorm";
import type { DataSource } from "typeorm";
import {
  CreationTimestamp,
  DurationColumn,
  InstantColumn,
  UpdateTimestamp,
  ZonedDateTimeColumn,
} from "../../lib";
import { describeEachDatabase, raw } from "../support/databases";
import { expectNoDrift } from "../support/rows";
import { at, emptyTables, iso, stored, updatesOf } from "./support";

const paris = at("2024-07-01T12:00", "Europe/Paris");

class Audit {
  @CreationTimestamp() createdAt: DateTime;
  @UpdateTimestamp() updatedAt: DateTime;
}

@Entity("job")
class Job {
  @PrimaryGeneratedColumn() id: number;
  @Column("varchar", { default: "" }) name: string;
  @Column(() => Audit) audit: Audit;
  @Index() @ZonedDateTimeColumn({ storage: "COLUMN", nullable: true }) due: DateTime;
  @ZonedDateTimeColumn({ storage: "COLUMN", update: false }) opened: DateTime;
  @DurationColumn({ nullable: true }) length: Duration;
  @VersionColumn() version: number;
  @DeleteDateColumn() deletedAt: Date;
  @OneToMany(() => Step, (step) => step.job, { cascade: true }) steps: Step[];

  @BeforeInsert() open() {
    this.opened ??= paris;
  }
}

@Entity("step")
class Step {
  @PrimaryGeneratedColumn("uuid") id: string;
  @CreationTimestamp() createdAt: DateTime;
  @ManyToOne(() => Job, (job) => job.steps) job: Job;
}

@Entity("folder")
@Tree("closure-table")
class Folder {
  @PrimaryGeneratedColumn() id: number;
  @ZonedDateTimeColumn({ storage: "COLUMN" }) at: DateTime;
  @TreeChildren() children: Folder[];
  @TreeParent() parent: Folder;
}

@Entity("tick")
class Tick {
  @InstantColumn({ primary: true }) at: DateTime;
  @OneToOne(() => Detail, (detail) => detail.tick, { lazy: true }) detail: Promise<Detail>;
}

@Entity("detail")
class Detail {
  @InstantColumn({ primary: true }) at: DateTime;
  @OneToOne(() => Tick, (tick) => tick.detail) @JoinColumn({ name: "at" }) tick: Tick;
}

@Entity("legacy")
class Legacy {
  @PrimaryColumn("integer") id: number;
  @InstantColumn() at: DateTime;
}

describeEachDatabase("time columns beside TypeORM's other features", (db) => {
  let dataSource: DataSource;
  let clock = DateTime.utc(2024);
  const jobs = () => dataSource.getRepository(Job);
  const newJob = (values = {}) => jobs().save(jobs().create(values) as unknown as Job);

  before(async () => {
    const entities = [Job, Step, Folder, Tick, Detail];
    dataSource = await db.open({ entities, keepsake: { timeZone: "Asia/Seoul", now: () => clock } });
  });
  beforeEach(async () => {
    clock = DateTime.utc(2024);
    await emptyTables(dataSource, "step", "job");
  });

  it("fills timestamps in an embedded that was not given, and in cascaded rows", async () => {
    const job = await newJob({ steps: [{}, {}] });
    const times = [job.audit.createdAt, job.audit.updatedAt, ...job.steps.map((step) => step.createdAt)];
    expect(times.map(iso)).to.deep.equal(Array(4).fill("2024-01-01T00:00:00Z"));
    clock = DateTime.utc(2025);
    await jobs().save(Object.assign(job, { due: paris }));
    expect([job.version, job.audit.createdAt.year, job.audit.updatedAt.year]).to.deep.equal([2, 2024, 2025]);
    expect(await updatesOf(dataSource, () => jobs().save(job))).to.deep.equal([]);
  });

  it("moves the update time in increment, and in TypeORM's own soft delete and restore", async () => {
    const { id } = await newJob();
    const writes = [
      () => jobs().increment({ id }, "version", 1),
      () => jobs().softDelete(id),
      () => jobs().restore(id),
    ];
    for (const write of writes) {
      clock = clock.plus({ years: 1 });
      await write();
      const job = await jobs().findOneOrFail({ where: { id }, withDeleted: true });
      expect(iso(job.audit.updatedAt)).to.equal(iso(clock));
    }
  });

  it("leaves the zone of a column with update: false alone", async () => {
    const job = await newJob();
    await jobs().save(Object.assign(job, { name: "b", opened: paris.setZone("Asia/Tokyo") }));
    await jobs().update(job.id, { name: "c", opened: paris.setZone("Asia/Tokyo") });
    expect(await stored(dataSource, "job", "opened_zone")).to.deep.equal(["Europe/Paris"]);
  });

  it("takes SQL for a value, and leaves the zone", async () => {
    const { id } = await newJob({ due: paris.plus({ days: 1 }) });
    await jobs().update(id, { due: () => "opened" });
    expect((await jobs().findOneByOrFail({ id })).due.equals(paris)).to.equal(true);
  });

  it("binds a parameter in SET, HAVING and a count", async () => {
    const { id } = await newJob({ due: paris });
    const t = paris.plus({ hours: 1 }).setZone("Asia/Tokyo");
    await jobs()
      .createQueryBuilder()
      .update()
      .set({ due: () => ":t" })
      .where({ id })
      .setParameters({ t })
      .execute();
    const grouped = jobs()
      .createQueryBuilder("j")
      .select("j.name")
      .groupBy("j.name")
      .having("MAX(j.due) = :t", { t });
    expect(await grouped.getRawMany()).to.have.length(1);
    expect(await jobs().existsBy({ due: t })).to.equal(true);
  });

  it("gives raw rows as the driver does, also after entities were loaded with the same builder", async () => {
    await newJob({ due: paris });
    const builder = jobs().createQueryBuilder("j");
    expect((await builder.getManyAndCount())[0][0]!.due.zoneName).to.equal("Europe/Paris");
    const { raw: rows, entities } = await builder.getRawAndEntities();
    expect(entities[0]!.due.zoneName).to.equal("Europe/Paris");
    for (const row of [rows[0], await builder.getRawOne()])
      expect(row.j_due).to.be.a(db.isSqlite ? "string" : "date");
  });

  it("orders long durations by their length, in a page too", async () => {
    for (const days of [400, 9, 1000]) await newJob({ length: Duration.fromObject({ days }), steps: [{}] });
    const page = await jobs().find({ relations: { steps: true }, order: { length: "DESC" }, take: 2 });
    expect(page.map(({ length }) => length.as("days"))).to.deep.equal([1000, 400]);
  });

  it("keeps zones in a tree", async () => {
    const folders = dataSource.getTreeRepository(Folder);
    const parent = await folders.save(folders.create({ at: paris }));
    await folders.save(folders.create({ at: paris.setZone("Asia/Tokyo"), parent }));
    const [root] = await folders.findTrees();
    expect([root!.at.zoneName, root!.children[0]!.at.zoneName]).to.deep.equal(["Europe/Paris", "Asia/Tokyo"]);
  });

  it("shares a time key one to one, loads it lazily, and deletes by it", async () => {
    const { manager } = dataSource;
    await manager.insert(Tick, [{ at: paris }, { at: paris.plus(1) }]);
    await manager.save(Detail, { at: paris });
    const tick = await manager.findOneByOrFail(Tick, { at: paris });
    expect(iso((await tick.detail).at)).to.equal(iso(paris.toUTC()));
    for (const relationLoadStrategy of ["join", "query"] as const) {
      const [detail] = await manager.find(Detail, { relations: { tick: true }, relationLoadStrategy });
      expect(Number(detail!.tick.at)).to.equal(Number(paris));
    }
    expect((await manager.delete(Detail, { at: paris })).affected).to.equal(1);
    expect((await manager.delete(Tick, paris.toJSDate())).affected).to.equal(1);
    expect((await manager.delete(Tick, [paris.plus(1)] as any)).affected).to.equal(1);
  });

  it("finds a row that is stored with more, or fewer, digits than the mapping would write", async () => {
    const legacy = await db.open({ entities: [Legacy], synchronize: false });
    const type = db.name === "postgres" ? "timestamptz" : "datetime(6)";
    await raw(legacy, `CREATE TABLE "legacy" ("id" integer PRIMARY KEY, "at" ${type})`);
    await raw(
      legacy,
      `INSERT INTO "legacy" VALUES (1, '2024-01-01 10:00:00.123456'), (2, '2024-01-01 10:00:00')`,
    );
    const rows = await legacy.manager.find(Legacy);
    expect(rows).to.have.length(2);
    for (const row of rows)
      expect((await legacy.manager.findOneBy(Legacy, { at: row.at }))?.id).to.equal(row.id);
  });

  it("leaves nothing for a second migration", () => expectNoDrift(dataSource));
});
