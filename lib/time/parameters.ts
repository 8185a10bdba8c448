// Binds the times that are compared with no column.
import type { TimeDialect } from "../dialect/contracts/time";
import { storedText } from "../sql/stored-value";
import { isDateTime } from "./clock/date-times";
import { asText, isTimeObject, temporalKind } from "./clock/other-libraries";
import { namesInstant, readableInstant, refusal, toDateTime, type Refuse } from "./clock/parse";
import { readWall } from "./clock/wall-text";
import { UTC } from "./clock/zone-names";
import { namesDuration } from "./codecs/durations";
import { InstantCodec } from "./codecs/instant";
import { isZone, zoneCodec } from "./codecs/zone";
import { pinFor, type ZonePin } from "./session-zone";

const refuse: Refuse = refusal({});

/** For TypeORM's own date columns, which take only a `Date`. */
export function dateOf(value: unknown): unknown {
  if (value instanceof Date) return value;
  if (typeof value === "string")
    return (readWall(value) ? undefined : readableInstant(value)?.toJSDate()) ?? value;
  if (typeof value === "object" && namesInstant(value)) return toDateTime(value, refuse).toJSDate();
  return temporalKind(value) ? asText(value) : value;
}

/** How an object is bound when the SQL does not show which column it is meant for. */
export function objectBinder(dialect: TimeDialect, pin: ZonePin): (value: object) => unknown {
  const utc = pinFor(UTC);
  const zones = zoneCodec(refuse);
  const instants = new InstantCodec({
    refuse,
    pin,
    precision: 6,
    wallZone: UTC,
    readZone: UTC,
    sendsOffset: dialect.instant.keeps === "instant",
    companionCount: 0,
    allowsOverlap: true,
    storesText: dialect.storesText,
  });

  const bind = (value: object): unknown => {
    if (value instanceof Date && !dialect.storesText) return exactText(value, pin) ?? value;
    // TypeORM does the same, but not inside a list.
    if (value instanceof Date) return Number.isNaN(value.getTime()) ? value : utc.toText(value, false);
    if (isDateTime(value)) return instants.match(value, "range");
    if (isTimeObject(value)) {
      const date = dateOf(value);
      return date instanceof Date ? bind(date) : date;
    }
    if (isZone(value)) return zones.write(value);
    if (!namesDuration(value)) return value;
    refuse(
      "a Duration parameter has no stored form without its column",
      "Bind what columnValue() gives for it",
    );
  };
  return bind;
}

/** The text of a `Date` from a raw row, if the `Date` is unchanged and could not hold all that the text said. */
function exactText(date: Date, pin: ZonePin): string | undefined {
  const text = storedText.get(date);
  const wall = text === undefined ? undefined : readWall(text);
  if (text === undefined || !wall || pin.toDate(text).getTime() !== date.getTime()) return undefined;
  return wall.micros !== 0 || readWall(pin.toText(date, false))?.millis !== wall.millis ? text : undefined;
}
