import type { Zone } from "luxon";
import type { DataSource } from "typeorm";
import { TimeZoneError } from "../errors";
import { driverZones, type Pin } from "../typeorm";
import { instantAt, offsetAt } from "./clock/offsets";
import { offsetText, readWall, wallText } from "./clock/wall-text";
import { parseZone, UTC, zoneNamed } from "./clock/zone-names";

export interface ZonePin extends Pin {
  readonly zone: Zone;
}

const refuseOption = (cause: string, fix: string): never => {
  throw new TimeZoneError({ property: "timeZone" }, cause, fix);
};

/** The pin for the `timeZone` option. Throws if that is no zone, or the driver was given another. */
export function resolvePin(dataSource: DataSource, timeZone: unknown): ZonePin {
  if (typeof timeZone !== "string") {
    return refuseOption(
      "the option is required, since no default is safe for an existing database",
      'Give withKeepsake the zone that your Date columns are stored in, such as "UTC"',
    );
  }
  const pin = pinFor(parseZone(timeZone, refuseOption));
  for (const { option, zone } of driverZones(dataSource)) {
    const other = typeof zone === "string" ? zoneNamed(zone) : undefined;
    if (other && pinFor(other).name === pin.name) continue;
    refuseOption(
      `"${timeZone}" disagrees with the driver's ${option}, ${JSON.stringify(zone)}`,
      "Remove the driver's option, or make the two the same",
    );
  }
  return pin;
}

export function pinFor(given: Zone): ZonePin {
  // MySQL knows these names only if it has zone tables.
  const zone = /^Etc\/(?:UTC|GMT)$/.test(given.name) ? UTC : given;
  return {
    zone,
    name: zone.isUniversal ? offsetText(offsetAt(zone, 0)) : zone.name,
    isOffset: zone.isUniversal,
    toDate(text) {
      const wall = readWall(text);
      if (!wall) return new Date(NaN);
      const { millis, offset } = wall;
      return new Date(offset === undefined ? instantAt(zone, millis) : millis - offset * 1000);
    },
    toText(date, withOffset) {
      const offset = offsetAt(zone, date.getTime());
      const wall = new Date(date.getTime() + offset * 1000);
      const text = wallText({ millis: wall.getTime(), micros: 0 }) + (withOffset ? offsetText(offset) : "");
      const year = wall.getUTCFullYear();
      return year > 0 ? text : `${text.replace(/^-?\d+/, String(1 - year).padStart(4, "0"))} BC`;
    },
  };
}
