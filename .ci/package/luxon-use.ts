// Run as an ES module and as CommonJS. Each loads another build of Luxon, and must be handed values of its own.
import assert from "node:assert/strict";
import { DateTime, Duration, IANAZone, Settings, type Zone } from "luxon";
import { DataSource, Entity, PrimaryColumn } from "typeorm";
import { DurationColumn, withKeepsake, ZoneColumn, ZonedDateTimeColumn } from "typeorm-keepsake";

@Entity()
class Visit {
  @PrimaryColumn() id!: number;
  @ZonedDateTimeColumn({ storage: "COLUMN" }) at!: DateTime;
  @DurationColumn() length!: Duration;
  @ZoneColumn() zone!: Zone;
}

async function main(): Promise<void> {
  Settings.defaultLocale = "fr";
  const dataSource = new DataSource({ type: "sqljs", entities: [Visit], synchronize: true });
  const { manager } = await withKeepsake(dataSource, { timeZone: "UTC" }).initialize();
  const at = DateTime.fromISO("2024-08-01T10:00", { zone: "Europe/Paris" });
  await manager.save(Visit, { id: 1, at, length: Duration.fromMillis(5), zone: at.zone });

  const loaded = await manager.findOneByOrFail(Visit, { at });
  assert.ok(
    loaded.at instanceof DateTime && loaded.length instanceof Duration && loaded.zone instanceof IANAZone,
  );
  assert.equal(loaded.at.monthLong, "août");
}
void main();
