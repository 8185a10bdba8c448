// Names the zones in which a DataSource without the pack has written its times.
import type { Zone } from "luxon";
import type { DataSource } from "typeorm";
import { dialectOf } from "../dialect";
import type { Query } from "../dialect/contracts/purge";
import { offsetAt } from "../time/clock/offsets";
import { readWall } from "../time/clock/wall-text";
import { fixedZone, zoneNamed } from "../time/clock/zone-names";
import { zoneText } from "../time/schema/zone-steps";
import type { Zones } from "./zones";

/** As the `zone` option takes them. */
export interface WriterZones {
  /** That of the times which the application gave. */
  readonly driver: string;
  /** That of the times which the database filled in. */
  readonly session: string;
}

/** A server may name its zone `SYSTEM`, or in a way of its own, so a name counts only if the measured offsets fit it. */
export async function writerZones(dataSource: DataSource, query: Query, zones: Zones): Promise<WriterZones> {
  const { time } = dialectOf(dataSource).doctor;
  if (!time) return { driver: "UTC", session: "UTC" };

  const samples: { at: number; driver: number; session: number }[] = [];
  for (const month of [0, 6]) {
    const at = Date.UTC(new Date().getUTCFullYear(), month, 15, 12);
    const { stored, seconds } = await time.bindDate(query, new Date(at));
    const wall = readWall(stored)!.millis / 1000;
    samples.push({ at, driver: wall - at / 1000, session: wall - Number(seconds) });
  }
  const nameOf = (writer: keyof WriterZones): string => {
    const candidates = [
      zoneNamed(zones[writer] ?? ""),
      fixedZone(samples[0]![writer]),
      zoneNamed(zones.process),
    ];
    const fits = (zone: Zone | undefined): zone is Zone =>
      zone !== undefined && samples.every((sample) => offsetAt(zone, sample.at) === sample[writer]);
    const zone = candidates.find(fits);
    return zone ? zoneText(zone) : `<the IANA name of ${zones[writer]}>`;
  };
  return { driver: nameOf("driver"), session: nameOf("session") };
}
