// Needs decorator metadata, so compilers.spec.ts compiles it: it cannot be imported.
import { DateTime } from "luxon";
import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn } from "typeorm";
import { CreationTimestamp, OrphanRemoval, SoftDelete, UniqueLive, UpdateTimestamp } from "../../lib";
import { ZonedDateTimeColumn } from "../../lib";
import type { Converter } from "../../lib";

export class Money {
  constructor(readonly cents: number) {}
}

export const money: Converter<Money, number> = {
  type: "integer",
  appliesTo: Money,
  toDatabase: ({ cents }) => cents,
  toEntity: (cents) => new Money(cents),
};

class Slot {
  @ZonedDateTimeColumn({ storage: "COLUMN" }) start!: DateTime;
}

@Entity()
@SoftDelete()
@UniqueLive(["name"])
export class Team {
  @PrimaryGeneratedColumn() id!: number;
  @Column() name!: string;
  @Column() budget!: Money;
  @Column(() => Slot) slot!: Slot;
  @ZonedDateTimeColumn({ storage: "COLUMN" }) kickoff!: DateTime;
  @CreationTimestamp() createdAt!: DateTime;
  @UpdateTimestamp() updatedAt!: DateTime;
  @OneToMany(() => Member, (member) => member.team, { cascade: true }) @OrphanRemoval() members!: Member[];
  deletedAt!: DateTime | null;
}

@Entity()
@SoftDelete()
export class Member {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToOne(() => Team, (team) => team.members) team!: Team;
}
