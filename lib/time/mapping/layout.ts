// The columns and the codec that a time declaration gets on one database.
import type { Zone } from "luxon";
import type { ColumnOptions } from "typeorm";
import type { ClockFace, TimeDialect } from "../../dialect/contracts/time";
import type { ValueCodec } from "../../policy/codec";
import { offsetAt } from "../clock/offsets";
import type { Refuse } from "../clock/parse";
import { UTC } from "../clock/zone-names";
import { durationCodec, PERIOD_LENGTH, periodCodec } from "../codecs/durations";
import { InstantCodec } from "../codecs/instant";
import { localCodec } from "../codecs/local";
import { offsetTimeCodec } from "../codecs/offset-time";
import { toZone, ZONE_LENGTH, zoneCodec } from "../codecs/zone";
import type { TimeDeclaration } from "../declaration";
import { STORAGES, type TimeZoneStorage } from "../options";
import type { ZonePin } from "../session-zone";

export type Storage = Exclude<TimeZoneStorage, "AUTO" | "DEFAULT">;

/** What a DataSource adds to a column's declaration. */
export interface Site {
  readonly dialect: TimeDialect;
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
  /** Present for instants. Its `face` is absent if the database cannot tell the time in the column's zone. */
  readonly clock?: { readonly face: ClockFace | undefined; readonly precision: number };
  readonly codec: (refuse: Refuse) => ValueCodec;
}

/** `reject` reports a mapping that cannot work. */
export function layoutOf(
  declared: TimeDeclaration,
  given: ColumnOptions,
  site: Site,
  reject: Refuse,
): Layout {
  const { dialect, pin } = site;
  const { of, zeroDate } = declared;
  if (declared.hasTransformer)
    reject("a time column cannot have a transformer", "Remove it, or use @Convert");
  if (given.array) reject("a time column cannot be an array", "Use a table of its own, or @Convert");

  if (of === "duration") {
    const codec = (refuse: Refuse): ValueCodec => durationCodec(dialect.nanoseconds, refuse);
    return { options: { type: "decimal", precision: 21, scale: 0 }, codec };
  }
  if (of === "period") {
    const length = Number(given.length ?? PERIOD_LENGTH);
    return { options: { type: "varchar", length }, codec: (refuse) => periodCodec(length, refuse) };
  }
  if (of === "zone")
    return { options: { type: "varchar", length: given.length ?? ZONE_LENGTH }, codec: zoneCodec };

  const precision = given.precision ?? 3;
  if (!Number.isInteger(precision) || precision < 0 || precision > 6) {
    reject(`a precision of ${precision} is not possible`, "Give 0 to 6 digits of a second");
  }
  if (of === "offsetTime") return offsetTimeLayout(declared, precision, site, reject);
  if (of !== "localDate" && of !== "localDateTime" && of !== "localTime") {
    return instantLayout(declared, precision, site, reject);
  }
  const type = of === "localDate" ? "date" : of === "localTime" ? "time" : dialect.wall.type;
  return {
    options: { type, precision: of === "localDate" || dialect.storesText ? undefined : precision },
    codec: (refuse) => localCodec(of, { refuse, pin, precision, zeroDate }),
  };
}

function storageOf(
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

function zoneOf({ zone }: TimeDeclaration, storage: Storage, { pin }: Site, reject: Refuse): Zone {
  if (storage !== "NORMALIZE") return UTC;
  return zone === undefined ? pin.zone : toZone(zone, reject);
}

function instantLayout(declared: TimeDeclaration, precision: number, site: Site, reject: Refuse): Layout {
  const { dialect, pin } = site;
  const { of, zeroDate, source } = declared;
  if (source !== undefined && source !== "app" && source !== "db") {
    reject(`"${String(source)}" is not a source`, 'Use "app" or "db"');
  }
  const hasStorage = of === "offsetDateTime" || of === "zonedDateTime";
  const storage = hasStorage ? storageOf(declared, site, false, reject) : "NORMALIZE_UTC";
  const zone = zoneOf(declared, storage, site, reject);

  const usual = storage === "NORMALIZE" ? dialect.wall : dialect.instant;
  const { type, keeps } =
    (declared.type === undefined ? usual : dialect.dateTimeTypes[String(declared.type)]) ??
    reject(
      `"${String(declared.type)}" is not a type for an instant`,
      'Use "datetime", "timestamp" or "timestamptz"',
    );
  if (storage === "NATIVE" && keeps !== "instant")
    reject("NATIVE storage is a timestamptz", "Remove the type");

  const wallZone = keeps === "session" ? pin.zone : keeps === "wall" ? zone : UTC;
  const inSession = keeps !== "wall" || (dialect.hasSessionZone && wallZone.equals(pin.zone));
  const face = keeps === "wall" && wallZone.equals(UTC) ? "utc" : inSession ? "session" : undefined;
  const hasZone = of === "zonedDateTime" && declared.zoneColumn !== false;
  const companions: Layout["companions"] =
    storage !== "COLUMN" ? [] : hasZone ? ["offset", "zone"] : ["offset"];
  const layout = {
    pin,
    precision,
    zeroDate,
    wallZone,
    sendsOffset: keeps === "instant",
    readZone: storage === "NATIVE" ? pin.zone : zone,
    companionCount: companions.length,
    allowsOverlap: declared.overlap === "allow",
    storesText: dialect.storesText,
    range: keeps === "session" ? dialect.sessionRange : undefined,
  };
  return {
    options: { type, precision: dialect.storesText ? undefined : precision },
    storage,
    zone: wallZone,
    companions,
    clock: { face, precision },
    codec: (refuse) => new InstantCodec({ ...layout, refuse }),
  };
}

/** A time of day has no date at which to look up an offset. These two are fixed, so that stored times never move. */
const WINTER_AND_SUMMER = [Date.UTC(2025, 0, 1), Date.UTC(2025, 6, 1)] as const;

function offsetTimeLayout(declared: TimeDeclaration, precision: number, site: Site, reject: Refuse): Layout {
  const { dialect, pin } = site;
  const storage = storageOf(declared, site, dialect.offsetTime !== undefined, reject);
  const zone = zoneOf(declared, storage, site, reject);
  const offset = offsetAt(zone, WINTER_AND_SUMMER[0]);
  if (offset !== offsetAt(zone, WINTER_AND_SUMMER[1])) {
    reject(
      `a time of day cannot be normalized to ${zone.name}, whose offset depends on the date`,
      'Give the column an offset as its zone, or use storage: "COLUMN"',
    );
  }
  const native = storage === "NATIVE" ? dialect.offsetTime : undefined;
  const hasCompanion = storage === "COLUMN";
  return {
    options: { type: native?.type ?? "time", precision: dialect.storesText ? undefined : precision },
    storage,
    zone,
    companions: hasCompanion ? ["offset"] : [],
    codec: (refuse) =>
      offsetTimeCodec({ refuse, pin, precision, offset, hasCompanion, inUtc: native?.inUtc }),
  };
}
