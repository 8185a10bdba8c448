// The columns and the codec that a time declaration gets on one database.
import type { ColumnOptions } from "typeorm";
import type { ValueCodec } from "../../policy/codec";
import { offsetAt } from "../clock/offsets";
import type { Refuse } from "../clock/parse";
import { durationCodec, PERIOD_LENGTH, periodCodec } from "../codecs/durations";
import { localCodec } from "../codecs/local";
import { offsetTimeCodec } from "../codecs/offset-time";
import { ZONE_LENGTH, zoneCodec } from "../codecs/zone";
import type { TimeDeclaration } from "../declaration";
import { epochLayout, instantLayout } from "./instant-layout";
import { storageOf, zoneOf, type Layout, type Site } from "./site";

/** `reject` reports a mapping that cannot work. */
export function layoutOf(
  declared: TimeDeclaration,
  given: ColumnOptions,
  site: Site,
  reject: Refuse,
): Layout {
  const { dialect, pin } = site;
  const { of, zeroDate } = declared;
  if (declared.problem) reject(declared.problem.cause, declared.problem.fix);
  if (declared.hasTransformer)
    reject("a time column cannot have a transformer", "Remove it, or use @Convert");
  if (given.array) reject("a time column cannot be an array", "Use a table of its own, or @Convert");

  if (declared.source !== undefined && declared.source !== "app" && declared.source !== "db") {
    reject(`"${String(declared.source)}" is not a source`, 'Use "app" or "db"');
  }
  if (declared.epoch !== undefined) return epochLayout(declared, declared.epoch, given, site, reject);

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
    digits: of === "localDate" ? 0 : precision,
    codec: (refuse) => localCodec(of, { refuse, pin, precision, zeroDate }),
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
    digits: precision,
    companions: hasCompanion ? ["offset"] : [],
    codec: (refuse) =>
      offsetTimeCodec({ refuse, pin, precision, offset, hasCompanion, inUtc: native?.inUtc }),
  };
}
