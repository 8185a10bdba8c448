import { DateTime, Duration, SystemZone } from "luxon";
import type { DataSource } from "typeorm";
import { dialectOf } from "../dialect";
import type { Query } from "../dialect/contracts/purge";
import { MappingError } from "../errors";
import { sessionOf } from "../time/install";
import { driverZones } from "../typeorm";
import type { Finding } from "./finding";

export interface Zones {
  readonly process: string;
  readonly driver: string;
  /** Null on SQLite. */
  readonly session: string | null;
  readonly server: string | null;
  /** Whether `withKeepsake` sets the driver's and the session's. */
  readonly pinned: boolean;
}

/** What becomes of one `Date` in a column without a zone. */
export interface Sample {
  readonly written: string;
  readonly stored: string;
  /** The instant that the database takes it for. */
  readonly understood: string;
  readonly shiftSeconds: number;
}

export interface ZoneReport {
  readonly zones: Zones;
  readonly sample: Sample;
  readonly findings: readonly Finding[];
}

const iso = (time: DateTime): string => time.toISO({ suppressMilliseconds: true })!;

function pinOf(dataSource: DataSource): string | undefined {
  try {
    return sessionOf(dataSource).pin.name;
  } catch (error) {
    if (error instanceof MappingError) return undefined;
    throw error;
  }
}

/** Measured: the sample goes through the driver and the session, in a SELECT. */
export async function examineZones(dataSource: DataSource, query: Query): Promise<ZoneReport> {
  const { time } = dialectOf(dataSource).doctor;
  const pin = pinOf(dataSource);
  const local = { process: SystemZone.instance.name, pinned: pin !== undefined };
  // Two zones may agree for half of the year.
  const noons = [1, 7].map((month) => DateTime.utc(DateTime.utc().year, month, 15, 12));

  const samples: Sample[] = [];
  for (const noon of noons) {
    const asUtc = { stored: noon.toFormat("yyyy-MM-dd HH:mm:ss"), seconds: noon.toSeconds() };
    const { stored, seconds } = (await time?.bindDate(query, noon.toJSDate())) ?? asUtc;
    const shiftSeconds = Number(seconds) - noon.toSeconds();
    samples.push({
      written: iso(noon),
      stored,
      understood: iso(noon.plus({ seconds: shiftSeconds })),
      shiftSeconds,
    });
  }
  const sample = samples.find(({ shiftSeconds }) => shiftSeconds !== 0) ?? samples[0]!;
  if (!time) return { zones: { ...local, driver: "UTC", session: null, server: null }, sample, findings: [] };

  const option = driverZones(dataSource).at(-1)?.zone as string | undefined;
  const driver = pin ?? (option === undefined || option === "local" ? local.process : option);
  const zones = { ...local, driver, ...(await time.zones(query)) };
  const findings: Finding[] = [];
  if (sample.shiftSeconds !== 0) {
    findings.push({
      check: "zone-mismatch",
      cause:
        `the driver writes in ${driver} and the session works in ${zones.session}, so times from the application ` +
        `and times from the database, such as column defaults, are ${shiftText(sample)} apart`,
      fix: pin
        ? "Update the zone data of the server and of Node.js, which disagree"
        : "Call withKeepsake(dataSource, { timeZone }) with the zone that your Date columns are stored in",
    });
  }
  if (!(await time.knowsZoneNames(query))) {
    findings.push({
      check: "zone-tables",
      cause:
        "the server has no time zone tables, so it refuses zone names and CONVERT_TZ gives NULL for them",
      fix: 'Load them with mysql_tzinfo_to_sql (mariadb-tzinfo-to-sql), or keep to "UTC" or an offset as timeZone',
    });
  }
  return { zones, sample, findings };
}

export function shiftText({ shiftSeconds }: Sample): string {
  const shift = Duration.fromObject({ seconds: Math.abs(shiftSeconds) }, { locale: "en-US" });
  return shift.rescale().toHuman();
}
