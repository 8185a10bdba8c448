import { ApiProperty } from "@nestjs/swagger";
import { Exclude } from "class-transformer";
import type { DateTime } from "luxon";
import { Column, Index, PrimaryGeneratedColumn } from "typeorm";
import { CreationTimestamp, Filter, SoftDelete } from "typeorm-keepsake";

declare module "typeorm-keepsake" {
  interface Filters {
    tenant: { id: number };
  }
}

/**
 * Every row belongs to one tenant, and goes to the trash when it is deleted. With `references`, an id from a client
 * needs no check of ours: a key to another tenant's row is refused, as one to a row that does not exist.
 */
@SoftDelete({ deletedBy: true })
@Filter("tenant", { where: ({ id }) => ({ tenantId: id }), required: true, references: true })
export abstract class TenantEntity {
  @ApiProperty()
  @PrimaryGeneratedColumn()
  id!: number;

  /** The filter fills it in. */
  @Exclude()
  @Index()
  @Column()
  tenantId!: number;

  @ApiProperty({ type: String, format: "date-time" })
  @CreationTimestamp()
  createdAt!: DateTime;

  // @SoftDelete maps these two.

  @ApiProperty({ type: String, format: "date-time", nullable: true })
  deletedAt!: DateTime | null;

  @ApiProperty({ type: String, nullable: true })
  deletedBy!: string | null;
}
