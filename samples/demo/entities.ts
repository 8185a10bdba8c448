import type { DateTime } from "luxon";
import { Column, Entity, ManyToOne, OneToMany, PrimaryColumn } from "typeorm";
import type { Relation } from "typeorm";
// In your project: from "typeorm-keepsake".
import { OrphanRemoval, SoftDelete, UniqueLive, ZonedDateTimeColumn } from "../../lib";

@Entity("meeting")
export class Meeting {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar") title!: string;
  @ZonedDateTimeColumn({ name: "starts", storage: "COLUMN" }) startsAt!: DateTime;
}

@Entity("team")
@SoftDelete({ column: "deleted_at" })
@UniqueLive(["name"])
export class Team {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar") name!: string;

  @OneToMany(() => Member, (member) => member.team, { cascade: true })
  @OrphanRemoval()
  members!: Member[];
}

@Entity("member")
@SoftDelete({ column: "deleted_at" })
export class Member {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar") name!: string;
  @ManyToOne(() => Team, (team) => team.members) team!: Relation<Team>;
}
