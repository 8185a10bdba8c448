// What a layout is made of, and the storage and zone that a declaration comes to.
import type { Zone } from "luxon";
import type { ColumnOptions } from "typeorm";
import type { Clock, SchemaDialect } from "../../dialect/contracts/schema";
import type { ClockFace, TimeDialect } from "../../dialect/contracts/time";
import type { ValueCodec } from "../../policy/codec";
import type { Refuse } from "../clock/parse";
import { UTC } from "../clock/zone-names";
import { toZone } from "../codecs/zone";
import type { TimeDeclaration } from "../declaration";
import { STORAGES, type TimeZoneStorage } from "../options";
import type { ZonePin } from "../session-zone";

export type Storage = Exclude<TimeZoneStorage, "AUTO" | "DEFAULT">;

/** What a DataSource adds to a column's declaration. */
export interface Site {
  readonly dialect: TimeDialect;
  readonly schema: SchemaDialect;
  readonly pin: ZonePin;
  readonly storage: TimeZoneStorage;
}

/** How one declared column is stored on one DataSource. */
export interface Layout {
  readonly options: Pick<ColumnOptions, "type" | "precision" | "scale" | "length">;
  readonly storage?: Storage;
  /** The zone of the stored wall time. */
  readonly zone?: Zone;
  readonly companions?: readonly ("offset" | "zone")[];
  /** The digits of a second, for a type that has them. */
  readonly digits?: number;
  /** Present for instants. Its `face` is absent if the column's time is neither UTC nor that of the session. */
  readonly clock?: { readonly face: ClockFace | undefined; readonly now: () => Clock };
  readonly codec: (refuse: Refuse) => ValueCodec;
}

export function storageOf(
  declared: TimeDeclaration,
  site: Site,
  nativeKeepsOffset: boolean,
  reject: Refuse,
): Storage {
  const asked = declared.storage ?? site.storage;
  if (!STORAGES.includes(asked)) reject(`"${asked}" is not a storage`, `Use one of ${STORAGES.join(", ")}`);
  if (asked === "NATIVE" && site.dialect.instant.keeps !== "instant") {
    reject("this database has no WITH TIME ZONE type for NATIVE storage", 'Use storage: "COLUMN"');
  }
  const otherwise = asked === "AUTO" ? "COLUMN" : "NORMALIZE_UTC";
  const storage =
    asked === "AUTO" || asked === "DEFAULT" ? (nativeKeepsOffset ? "NATIVE" : otherwise) : asked;

  if (declared.zone !== undefined && storage !== "NORMALIZE") {
    reject(`the zone option means nothing to ${storage} storage`, 'Add storage: "NORMALIZE", or remove it');
  }
  if ((declared.offsetColumn || declared.zoneColumn) && storage !== "COLUMN" && asked !== "AUTO") {
    reject(
      `${storage} storage has no offset or zone column to name`,
      'Add storage: "COLUMN", or remove the name',
    );
  }
  return storage;
}

export function zoneOf({ zone }: TimeDeclaration, storage: Storage, { pin }: Site, reject: Refuse): Zone {
  if (storage !== "NORMALIZE") return UTC;
  return zone === undefined ? pin.zone : toZone(zone, reject);
}
