// An application as it was written against the first release. The dumps were made from it, so it must not change.
import { DateTime, Duration, IANAZone } from "luxon";
import { Column, DeleteDateColumn, Entity, JoinTable, ManyToMany, ManyToOne } from "typeorm";
import { OneToMany, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import type * as Keepsake from "../../../lib";

const paris = DateTime.fromISO("2024-07-01T12:00:00.123", { zone: "Europe/Paris" });

export const options = { timeZone: "+09:00", now: () => paris, actor: () => "ada" };

export const times = {
  id: 1,
  instant: paris,
  seconds: paris,
  timestamp: paris,
  zoned: paris,
  zonedUtc: paris,
  zonedWall: paris,
  offset: paris,
  timeOfDay: "12:00:00+05:45",
  day: "2000-01-31",
  local: "2024-03-10T02:30:00",
  localTime: "07:30:00",
  duration: Duration.fromISO("PT36H0.5S"),
  period: Duration.fromISO("P1Y2M3D"),
  zone: IANAZone.create("Asia/Kathmandu"),
  tags: ["a", "b"],
  plain: paris.toJSDate(),
};

export function entitiesFor(pack: typeof Keepsake) {
  const list = {
    type: "varchar" as const,
    toDatabase: (items: string[]) => items.join("|"),
    toEntity: (text: string) => text.split("|"),
  };

  abstract class Row {
    @PrimaryColumn("integer") id: number;
  }

  @Entity("times")
  class Times extends Row {
    @pack.InstantColumn() instant: DateTime;
    @pack.InstantColumn({ precision: 0 }) seconds: DateTime;
    @pack.InstantColumn({ type: "timestamp" }) timestamp: DateTime;
    @pack.ZonedDateTimeColumn({ storage: "COLUMN" }) zoned: DateTime;
    @pack.ZonedDateTimeColumn() zonedUtc: DateTime;
    @pack.ZonedDateTimeColumn({ storage: "NORMALIZE", zone: "America/New_York" }) zonedWall: DateTime;
    @pack.OffsetDateTimeColumn({ storage: "COLUMN" }) offset: DateTime;
    @pack.OffsetTimeColumn({ storage: "AUTO" }) timeOfDay: string;
    @pack.LocalDateColumn() day: string;
    @pack.LocalDateTimeColumn() local: string;
    @pack.LocalTimeColumn() localTime: string;
    @pack.DurationColumn() duration: Duration;
    @pack.PeriodColumn() period: Duration;
    @pack.ZoneColumn() zone: unknown;
    @pack.Convert(list) tags: string[];
    @Column({ type: Date, precision: 3 }) plain: Date;
    @pack.CreationTimestamp() createdAt: DateTime;
    @pack.UpdateTimestamp() updatedAt: DateTime;
    @pack.CreationTimestamp({ source: "db" }) receivedAt: DateTime;
  }

  @Entity("tag")
  @pack.SoftDelete()
  class Tag extends Row {}

  @Entity("team")
  @pack.SoftDelete({ deletedBy: true })
  @pack.UniqueLive(["name"])
  class Team extends Row {
    @Column("varchar") name: string;
    @OneToMany(() => Project, (project) => project.team) @pack.OrphanRemoval() projects: object[];
    @ManyToMany(() => Tag) @JoinTable() tags: Tag[];
  }

  @Entity("project")
  @pack.SoftDelete({ property: "status", values: { deleted: "DELETED", live: "OPEN" }, previous: true })
  class Project extends Row {
    @Column("simple-enum", { enum: ["OPEN", "PAUSED", "DELETED"], default: "OPEN" }) status: string;
    @ManyToOne(() => Team, (team) => team.projects) team: Team;
  }

  @Entity("person")
  @pack.SoftDelete({ strategy: "ACTIVE" })
  class Person extends Row {}

  @Entity("task")
  @pack.SoftDelete({ values: { live: "1970-01-01T00:00Z" } })
  class Task extends Row {
    @ManyToOne(() => Project, { onDelete: "CASCADE" }) project: Project;
    @ManyToOne(() => Person, { onDelete: "CASCADE" }) person: Person;
  }

  @Entity("invoice")
  @pack.SoftDelete({ strategy: "DELETED", values: { deleted: "Y", live: "N" } })
  class Invoice extends Row {
    @ManyToOne(() => Person, { onDelete: "RESTRICT" }) person: Person;
  }

  @Entity("memo")
  @pack.SoftDelete({ deletionId: true })
  @pack.UniqueLive(["title"])
  class Memo extends Row {
    @Column("varchar") title: string;
    @DeleteDateColumn() removedAt: Date;
  }

  return [Times, Tag, Team, Project, Person, Task, Invoice, Memo];
}

/** Fills the database, and gives the id of each deletion. */
export async function live(pack: typeof Keepsake, ds: DataSource): Promise<Record<string, string>> {
  const { manager } = ds;
  const bin = pack.trash(ds);
  const ref = (id?: number) => (id ? { id } : null);
  await manager.save("Times", { ...times });
  await manager.insert("Tag", [{ id: 1 }, { id: 2 }]);
  await manager.insert("Person", [{ id: 1 }, { id: 2 }]);
  await manager.insert("Invoice", { id: 1, person: ref(2) });
  await manager.insert("Memo", { id: 1, title: "plan" });
  for (const id of [1, 2, 3, 4]) {
    await manager.save("Team", { id, name: `team ${id}`, tags: [{ id: 1 }, { id: 2 }] });
    await manager.insert("Project", { id, team: ref(id), status: id === 1 ? "PAUSED" : "OPEN" });
  }
  for (const [id, project, person] of [
    [1, 1],
    [2, 1],
    [3, 1, 1],
    [4, 3],
    [5, 4],
  ]) {
    await manager.insert("Task", { id, project: ref(project), person: ref(person) });
  }

  const runner = ds.createQueryRunner();
  await pack.createArchiveTables(runner, "Team");
  await runner.release();
  await bin.delete("Team", 3);
  await bin.purge("Team", { archive: true });
  const partlyPurged = (await bin.delete("Team", 4)).id;
  await bin.purge("Task", { archive: true });

  await manager.save("Team", { id: 2, projects: [] });
  const [{ deletionId: orphan }] = await ds.query("SELECT * FROM project WHERE id = 2");
  await bin.delete("Invoice", 1);
  await bin.delete("Tag", 2);
  return {
    partlyPurged,
    orphan,
    task: (await bin.delete("Task", 1)).id,
    team: (await bin.delete("Team", 1)).id,
    people: (await bin.delete("Person", [1, 2])).id,
    memo: (await bin.delete("Memo", 1)).id,
  };
}
