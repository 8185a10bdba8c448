// The column and the codec of an instant: a date and time, or Unix time.
import type { ColumnOptions } from "typeorm";
import type { DateTimeType, TimeDialect } from "../../dialect/contracts/time";
import type { Refuse } from "../clock/parse";
import { UTC } from "../clock/zone-names";
import { EPOCH_UNITS, EpochCodec, EpochNumberCodec, type EpochUnit } from "../epoch-codec";
import { InstantCodec } from "../codecs/instant";
import type { TimeDeclaration } from "../declaration";
import { offsetsAhead, sessionZoneOf } from "../schema/zone-steps";
import { storageOf, zoneOf, type Layout, type Site } from "./site";

export function instantLayout(
  declared: TimeDeclaration,
  precision: number,
  site: Site,
  reject: Refuse,
): Layout {
  const { dialect, pin } = site;
  const { of, zeroDate, source } = declared;
  const hasStorage = of === "offsetDateTime" || of === "zonedDateTime";
  const storage = hasStorage
    ? storageOf(declared, site, false, reject)
    : declared.zone === undefined
      ? "NORMALIZE_UTC"
      : "NORMALIZE";
  const zone = zoneOf(declared, storage, site, reject);

  const usual = storage === "NORMALIZE" ? dialect.wall : dialect.instant;
  const { type, keeps } =
    (declared.type === undefined ? usual : typeNamed(declared, dialect)) ??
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
    // A write that the caller gave no time must not fail once a year.
    allowsOverlap:
      (declared.overlap ?? (isStamp(declared) && storage === "NORMALIZE" && "allow")) === "allow",
    storesText: dialect.storesText,
    range: keeps === "session" ? dialect.sessionRange : undefined,
  };
  return {
    options: { type, precision: dialect.storesText ? undefined : precision },
    storage,
    zone: wallZone,
    companions,
    digits: precision,
    clock: {
      face,
      now: () =>
        face
          ? dialect.currentTime(face, precision)
          : site.schema.zoneClock(
              sessionZoneOf(wallZone),
              precision,
              offsetsAhead(wallZone, source === "db" ? 30 : 2),
            ),
    },
    codec(refuse) {
      const codec = new InstantCodec({ ...layout, refuse });
      return declared.isPlain ? readingDates(codec) : codec;
    },
  };
}

export function isStamp({ of }: TimeDeclaration): boolean {
  return of === "creationTimestamp" || of === "updateTimestamp";
}

/** TypeORM's own decorators have more names for the types. */
function typeNamed(
  { type, isPlain }: TimeDeclaration,
  { dateTimeTypes, wall }: TimeDialect,
): DateTimeType | undefined {
  if (isPlain && (type === Date || type === "timestamp without time zone")) return wall;
  return dateTimeTypes[isPlain && type === "timestamp with time zone" ? "timestamptz" : String(type)];
}

function readingDates(codec: InstantCodec): InstantCodec {
  const read = codec.read.bind(codec);
  // TypeORM hydrates a reloaded value twice, and the driver's own `Date`s are in the pinned zone.
  const dates = new WeakSet<Date>();
  return Object.assign(codec, {
    read(stored: unknown): unknown {
      if (dates.has(stored as Date)) return stored;
      const date = read(stored)?.toJSDate() ?? null;
      if (date) dates.add(date);
      return date;
    },
  });
}

export function epochLayout(
  declared: TimeDeclaration,
  unit: EpochUnit,
  given: ColumnOptions,
  site: Site,
  reject: Refuse,
): Layout {
  const { of, zone, type, isPlain } = declared;
  if (of !== "instant" && !isStamp(declared))
    reject("Unix time holds only an instant", "Remove the epoch option, or use @InstantColumn");
  if (!Object.hasOwn(EPOCH_UNITS, unit))
    reject(`"${String(unit)}" is not a unit of Unix time`, 'Use epoch: "seconds" or "milliseconds"');
  if (zone !== undefined) reject("Unix time has no zone", "Keep one of the zone and epoch options");
  const isNumber = isPlain && (type === Number || /int/.test(String(type)));
  if (given.precision !== undefined || (type !== undefined && type !== "bigint" && !isNumber))
    reject("an epoch column is a bigint, with no other type and no precision", "Remove those options");
  return {
    options: { type: type ?? "bigint" },
    storage: "NORMALIZE_UTC",
    zone: UTC,
    digits: unit === "seconds" ? 0 : 3,
    clock: { face: undefined, now: () => site.schema.epochClock(EPOCH_UNITS[unit]) },
    codec: (refuse) => new (isPlain ? EpochNumberCodec : EpochCodec)(unit, refuse, site.pin.zone),
  };
}
