import { DateTime } from "luxon";
import { Column, Entity, JoinTable, ManyToMany, ManyToOne, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { OrphanRemoval, SoftDelete, trash } from "../../../lib";
import { emptyTables, idsOf, range, seed, storedRows } from "../../support/rows";

@SoftDelete()
export abstract class Row {
  @PrimaryColumn("integer") id!: number;
  declare deletedAt: DateTime | null;
}

@Entity("logo")
export class Logo extends Row {}

@Entity("tag")
export class Tag extends Row {}

@Entity("photo")
export class Photo extends Row {}

@Entity("team")
export class Team extends Row {
  @Column("varchar", { default: "" }) name!: string;
  /** Closes a cycle with `Member.team`. */
  @ManyToOne(() => Member) captain!: { id: number } | null;
  @ManyToOne(() => Team) rival!: Team | null;
  @ManyToOne(() => Logo) @OrphanRemoval() logo!: Logo | null;
  @ManyToMany(() => Tag) @JoinTable({ name: "team_tag" }) tags!: Tag[];
  @ManyToMany(() => Photo) @JoinTable({ name: "team_photo" }) @OrphanRemoval() photos!: Photo[];
}

@Entity("member")
export class Member extends Row {
  @ManyToOne(() => Team, { onDelete: "CASCADE" }) team!: Team | null;
}

/** Has two parents, and a composite key. */
@Entity("task")
@SoftDelete()
export class Task {
  @PrimaryColumn("varchar", { length: 8 }) list!: string;
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Member, { onDelete: "CASCADE" }) member!: Member | null;
  @ManyToOne(() => Team, { onDelete: "CASCADE" }) team!: Team | null;
}

@Entity("fan")
export class Fan extends Row {
  @ManyToOne(() => Team, { onDelete: "SET NULL" }) team!: Team | null;
}

@Entity("invoice")
export class Invoice extends Row {
  @ManyToOne(() => Member, { onDelete: "RESTRICT" }) member!: Member;
}

/** Has no marker. */
@Entity("note")
export class Note {
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Member, { onDelete: "CASCADE" }) member!: Member;
}

@Entity("folder")
export class Folder extends Row {
  @ManyToOne(() => Folder, { onDelete: "CASCADE" }) parent!: Folder | null;
}

/** Its cycles cannot be cut. */
@Entity("ring")
export class Ring extends Row {
  @Column("integer") nextId!: number;
  @ManyToOne(() => Ring, { onDelete: "CASCADE" }) next!: Ring;
}

@Entity("flag")
@SoftDelete({ strategy: "DELETED" })
export class Flag {
  @PrimaryColumn("integer") id!: number;
}

export const entities = [Logo, Tag, Photo, Team, Member, Task, Fan, Invoice, Note, Folder, Ring, Flag];

export const TODAY = DateTime.utc(2024, 6, 1);
export const olderThan = { days: 90 };

let age = 0;
/** The `now` option. */
export const now = () => TODAY.minus({ days: age });

export async function deleteDaysAgo(ds: DataSource, days: number, entity: Function, where: any) {
  age = days;
  return trash(ds)
    .delete(entity, where)
    .finally(() => (age = 0));
}

export const idsIn = async (ds: DataSource, table: string) => idsOf(await storedRows(ds, table));
export const link = (ds: DataSource, property: string, team: number, ids: number[]) =>
  ds.createQueryBuilder().relation(Team, property).of(team).add(ids);

/** Team n of 3 has members n1 and n2, and tag 1. Member n1 has task n, which also points to the team. */
export async function reset(ds: DataSource) {
  await emptyTables(ds);
  const teams = range(3);
  await seed(
    ds,
    [Tag, [{ id: 1 }]],
    [Team, teams.map((id) => ({ id, name: `team ${id}` }))],
    [Member, teams.flatMap((id) => [1, 2].map((n) => ({ id: id * 10 + n, team: { id } })))],
    [Task, teams.map((id) => ({ list: "a", id, member: { id: id * 10 + 1 }, team: { id } }))],
  );
  for (const id of teams) await link(ds, "tags", id, [1]);
}
