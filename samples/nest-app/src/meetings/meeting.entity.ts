import { ApiProperty } from "@nestjs/swagger";
import { Expose } from "class-transformer";
import type { DateTime, Duration } from "luxon";
import { Column, Entity, ManyToOne } from "typeorm";
import { DurationColumn, OnSoftDelete, ZonedDateTimeColumn } from "typeorm-keepsake";
import { TenantEntity } from "../common/tenant-entity.js";
import { Member } from "../members/member.entity.js";
import { Team } from "../teams/team.entity.js";

@Entity()
export class Meeting extends TenantEntity {
  @ApiProperty({ example: "Maintenance window" })
  @Column({ length: 200 })
  title!: string;

  @ApiProperty({ type: String, example: "2024-11-03T01:30:00.000-04:00[America/New_York]" })
  @ZonedDateTimeColumn({ storage: "COLUMN" })
  startsAt!: DateTime;

  @ApiProperty({ type: String, example: "PT1H" })
  @DurationColumn()
  duration!: Duration;

  @ApiProperty()
  @Column()
  teamId!: number;

  @ManyToOne(() => Team, { nullable: false })
  @OnSoftDelete("CASCADE")
  team?: Team;

  @ApiProperty()
  @Column()
  organizerId!: number;

  @ManyToOne(() => Member, { nullable: false })
  @OnSoftDelete("RESTRICT")
  organizer?: Member;

  @ApiProperty({ type: String, example: "2024-11-03T01:30:00.000-05:00[America/New_York]" })
  @Expose()
  get endsAt(): DateTime {
    return this.startsAt.plus(this.duration);
  }
}
