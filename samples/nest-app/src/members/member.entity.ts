import { ApiProperty } from "@nestjs/swagger";
import { Column, Entity, ManyToOne } from "typeorm";
import { OnSoftDelete, UniqueLive } from "typeorm-keepsake";
import { TenantEntity } from "../common/tenant-entity.js";
import { Team } from "../teams/team.entity.js";

@Entity()
@UniqueLive(["tenantId", "email"])
export class Member extends TenantEntity {
  @ApiProperty({ example: "lead@acme.example" })
  @Column({ length: 254 })
  email!: string;

  @ApiProperty()
  @Column()
  teamId!: number;

  @ManyToOne(() => Team, { nullable: false })
  @OnSoftDelete("CASCADE")
  team?: Team;
}
