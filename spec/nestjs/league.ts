import { DateTime } from "luxon";
import type { Zone } from "luxon";
import { Column, Entity, ManyToOne, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { Filter, SoftDelete, withFilters, ZoneColumn, ZonedDateTimeColumn } from "../../lib";

export const KICKOFF = "2024-11-03T01:30:00.000-05:00[America/New_York]";

const byLeague = { where: ({ id }) => ({ leagueId: id }), required: true };

@Entity("club")
@SoftDelete({ deletedBy: true })
@Filter("nest-league", byLeague)
export class Club {
  @PrimaryColumn("integer") id!: number;
  @Column("integer") leagueId!: number;
  @ZonedDateTimeColumn({ storage: "COLUMN" }) kickoff!: DateTime;
  @ZoneColumn({ nullable: true }) home!: Zone | null;
}

@Entity("player")
@SoftDelete({ deletedBy: true })
@Filter("nest-league", byLeague)
export class Player {
  @PrimaryColumn("integer") id!: number;
  @Column("integer") leagueId!: number;
  @Column("integer") clubId!: number;
  @ManyToOne(() => Club) club!: Club;
}

export const entities = [Club, Player];

export const scopeOf = (league: unknown) =>
  league ? { filters: { "nest-league": { id: Number(league) } }, actor: `coach ${league}` } : undefined;

/** League 1 has clubs 11 and 12, league 2 has 21 and 22. Club 11 has player 111, and 112 who is deleted; and so on. */
export async function seed({ manager }: DataSource) {
  const kickoff = DateTime.utc(2024, 11, 3, 6, 30).setZone("America/New_York");
  await withFilters({ "nest-league": false }, async () => {
    for (const id of [11, 12, 21, 22]) {
      const leagueId = Math.floor(id / 10);
      await manager.insert(Club, { id, leagueId, kickoff });
      await manager.insert(
        Player,
        [1, 2].map((n) => ({ id: id * 10 + n, leagueId, clubId: id })),
      );
      await manager.delete(Player, id * 10 + 2);
    }
  });
}

export async function playerIds({ manager }: DataSource) {
  return (await manager.find(Player, { order: { id: "ASC" } })).map(({ id }) => id);
}
