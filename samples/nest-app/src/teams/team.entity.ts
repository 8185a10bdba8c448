import { ApiProperty } from "@nestjs/swagger";
import type { Zone } from "luxon";
import { Column, Entity } from "typeorm";
import { UniqueLive, ZoneColumn } from "typeorm-keepsake";
import { TenantEntity } from "../common/tenant-entity.js";

@Entity()
@UniqueLive(["tenantId", "name"])
export class Team extends TenantEntity {
  @ApiProperty({ example: "Platform" })
  @Column({ length: 100 })
  name!: string;

  @ApiProperty({ type: String, example: "America/New_York" })
  @ZoneColumn()
  homeZone!: Zone;
}
