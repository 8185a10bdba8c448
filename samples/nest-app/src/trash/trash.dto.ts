import { ApiProperty } from "@nestjs/swagger";
import { IsInt, Max, Min } from "class-validator";
import type { TenantEntity } from "../common/tenant-entity.js";
import { Meeting } from "../meetings/meeting.entity.js";
import { Member } from "../members/member.entity.js";
import { Team } from "../teams/team.entity.js";

export enum Kind {
  Teams = "teams",
  Members = "members",
  Meetings = "meetings",
}

export class CountsDto {
  @ApiProperty({
    type: "object",
    additionalProperties: { type: "integer" },
    example: { Team: 1, Member: 2, Meeting: 2 },
  })
  counts!: Record<string, number>;
}

export class DeletionDto extends CountsDto {
  @ApiProperty({ description: "What undo takes" })
  id!: string;
}

export class PreviewDto extends CountsDto {
  @ApiProperty({ type: [Object], example: [{ entity: "Meeting", property: "organizer", count: 1 }] })
  blockers!: readonly { entity: string; property: string; count: number }[];
}

export class TrashDto {
  @ApiProperty({ type: [Team] })
  teams!: Team[];

  @ApiProperty({ type: [Member] })
  members!: Member[];

  @ApiProperty({ type: [Meeting] })
  meetings!: Meeting[];
}

export class RestorableDto {
  @ApiProperty({ enum: Kind })
  kind!: Kind;

  @ApiProperty({ type: Object, description: "The team, member or meeting" })
  row!: TenantEntity;

  @ApiProperty({ type: String, nullable: true, description: "What undo takes" })
  deletionId!: string | null;
}

export class PurgeDto {
  @ApiProperty({ example: 30 })
  @IsInt()
  @Min(0)
  @Max(36_500)
  olderThanDays!: number;
}
