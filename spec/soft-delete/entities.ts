import type { DateTime } from "luxon";
import {
  BaseEntity,
  Column,
  Entity,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryColumn,
  VersionColumn,
} from "typeorm";
import type { DataSource } from "typeorm";
import { OrphanRemoval, SoftDelete, UniqueLive, UpdateTimestamp } from "../../lib";
import { emptyTables, seed } from "../support/rows";

@SoftDelete()
export abstract class Row extends BaseEntity {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar", { default: "" }) name!: string;
  declare deletedAt: DateTime | null;
}

@Entity("team")
export class Team extends Row {
  @VersionColumn() version!: number;
  @UpdateTimestamp() updatedAt!: DateTime;
  @OneToMany(() => Member, (member) => member.team, { cascade: true }) @OrphanRemoval() members!: Member[];
  @OneToMany(() => Seat, (seat) => seat.team, { cascade: true }) @OrphanRemoval() seats!: Seat[];
  @OneToMany(() => Fan, (fan) => fan.team) fans!: Fan[];
  @OneToOne(() => Motto, (motto) => motto.team, { cascade: true }) @OrphanRemoval() motto!: Motto | null;
  @OneToOne(() => Logo, { cascade: true }) @JoinColumn() @OrphanRemoval() logo!: Logo | null;
}

@Entity("member")
@UniqueLive(["email"])
export class Member extends Row {
  @Column("varchar", { nullable: true }) email!: string | null;
  @ManyToOne(() => Team, (team) => team.members) team!: Team | null;
}

/** Its key is NOT NULL, and also a column. */
@Entity("seat")
export class Seat extends Row {
  @Column("integer") teamId!: number;
  @ManyToOne(() => Team, (team) => team.seats, { nullable: false }) team!: Team;
}

/** Stays when its team is deleted. */
@Entity("fan")
export class Fan extends Row {
  @ManyToOne(() => Team, (team) => team.fans) team!: Team | null;
}

@Entity("motto")
export class Motto extends Row {
  @OneToOne(() => Team, (team) => team.motto) @JoinColumn() team!: Team;
}

@Entity("logo")
export class Logo extends Row {}

@Entity("post")
export class Post extends Row {
  @ManyToMany(() => Tag, (tag) => tag.posts, { cascade: true }) @JoinTable({ name: "post_tag" }) tags!: Tag[];
}

@Entity("tag")
export class Tag extends Row {
  @ManyToMany(() => Post, (post) => post.tags) posts!: Post[];
}

export const entities = [Team, Member, Seat, Fan, Motto, Logo, Post, Tag];

/** Team 1 has members 1 and 2, and team 2 has member 3. Post 1 has tags 1 and 2. */
export async function reset(dataSource: DataSource) {
  await emptyTables(dataSource);
  await seed(
    dataSource,
    [Team, [{ id: 1 }, { id: 2 }]],
    [
      Member,
      [
        { id: 1, team: { id: 1 } },
        { id: 2, team: { id: 1 } },
        { id: 3, team: { id: 2 } },
      ],
    ],
    [Post, [{ id: 1 }]],
    [Tag, [{ id: 1 }, { id: 2 }]],
  );
  await dataSource.createQueryBuilder().relation(Post, "tags").of(1).add([1, 2]);
}
