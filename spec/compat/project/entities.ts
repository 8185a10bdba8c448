import type { DateTime, Duration, Zone } from "luxon";
import { Column, Entity, JoinColumn, ManyToOne, OneToMany, OneToOne, PrimaryGeneratedColumn } from "typeorm";
import type { Relation } from "typeorm";
import * as k from "../../../lib";

class Slot {
  @k.ZonedDateTimeColumn({ storage: "COLUMN", nullable: true }) startsAt!: DateTime;
}

@Entity()
@k.SoftDelete({ deletedBy: true })
@k.UniqueLive(["teamName"])
export class SportsTeam {
  @PrimaryGeneratedColumn() id!: number;
  @Column("varchar") teamName!: string;
  @Column(() => Slot) weeklySlot!: Slot;
  @k.InstantColumn({ default: () => "CURRENT_TIMESTAMP" }) seenAt!: DateTime;
  @k.InstantColumn({ type: "timestamp", precision: 6, nullable: true }) paidAt!: DateTime;
  @k.OffsetDateTimeColumn({ storage: "AUTO", nullable: true }) signedAt!: DateTime;
  @k.ZonedDateTimeColumn({ storage: "COLUMN" }) kickOff!: DateTime;
  @k.ZonedDateTimeColumn({ storage: "NORMALIZE", zone: "Asia/Seoul", precision: 0, nullable: true })
  placedAt!: DateTime;
  @k.OffsetTimeColumn({ storage: "AUTO", nullable: true }) opensAt!: string;
  @k.LocalDateColumn({ default: "2000-01-31" }) foundedOn!: string;
  @k.LocalDateTimeColumn({ nullable: true }) checkIn!: string;
  @k.LocalTimeColumn({ default: "07:30:00" }) wakeUp!: string;
  @k.DurationColumn({ default: "PT90M" }) matchLength!: Duration;
  @k.PeriodColumn({ nullable: true }) noticePeriod!: Duration;
  @k.ZoneColumn({ default: "Europe/Paris" }) homeZone!: Zone;
  @k.Convert({ type: "integer", read: "fee / 100.0", write: "ROUND(? * 100.0)" }, { default: 0 })
  fee!: number;
  @k.CreationTimestamp() createdAt!: DateTime;
  @k.CreationTimestamp({ source: "db" }) storedAt!: DateTime;
  @k.UpdateTimestamp() updatedAt!: DateTime;
  @k.UpdateTimestamp({ source: "db" }) touchedAt!: DateTime;
  @OneToMany(() => TeamMember, (member) => member.homeTeam, { cascade: true })
  @k.OrphanRemoval()
  members!: TeamMember[];
}

@Entity()
@k.SoftDelete({ strategy: "ACTIVE" })
@k.UniqueLive(["homeTeam", "shirtNumber"])
export class TeamMember {
  @PrimaryGeneratedColumn() id!: number;
  @Column("integer") shirtNumber!: number;
  @ManyToOne(() => SportsTeam, (team) => team.members) homeTeam!: Relation<SportsTeam>;
}

@Entity()
@k.SoftDelete({ property: "cardStatus", values: { deleted: "void", live: "valid" }, previous: true })
@k.UniqueLive(["holder"])
export class MemberCard {
  @PrimaryGeneratedColumn() id!: number;
  @Column("simple-enum", { enum: ["valid", "blocked", "void"], default: "valid" }) cardStatus!: string;
  @OneToOne(() => TeamMember) @JoinColumn() @k.OnSoftDelete("CASCADE") holder!: Relation<TeamMember>;
}

@Entity()
@k.SoftDelete({ values: { live: "1970-01-01T00:00:00Z" } })
@k.UniqueLive(["pitchName"], { name: "live_pitch_name" })
export class Pitch {
  @PrimaryGeneratedColumn() id!: number;
  @Column("varchar") pitchName!: string;
}
