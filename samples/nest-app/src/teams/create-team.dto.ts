import { ApiProperty } from "@nestjs/swagger";
import { IsDefined, Length } from "class-validator";
import type { Zone } from "luxon";
import { LuxonType } from "typeorm-keepsake/nestjs";

export class CreateTeamDto {
  @ApiProperty({ example: "Research" })
  @Length(1, 100)
  name!: string;

  @ApiProperty({ type: String, example: "Asia/Kathmandu" })
  @LuxonType("Zone")
  @IsDefined()
  homeZone!: Zone;
}
