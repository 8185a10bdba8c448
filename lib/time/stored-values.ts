import type { DateTime, Zone } from "luxon";
import type { DataSource, EntityTarget, ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { InvalidValueError } from "../errors";
import { managedColumns, managedEntities } from "../policy/codec";
import { subjectOf } from "../sql/names";
import { isAbsent } from "../sql/stored-value";
import { isDateTimeType } from "../typeorm";
import { dateTimeAt } from "./clock/date-times";
import { instantAt } from "./clock/offsets";
import { isZoned, refusal, takeApart, toDateTime } from "./clock/parse";
import { truncate, wallText } from "./clock/wall-text";
import { UTC } from "./clock/zone-names";
import { EpochCodec } from "./epoch-codec";
import { InstantCodec } from "./codecs/instant";
import { plainPrecision, sessionOf } from "./install";
import { describeTimeColumn } from "./mapping/description";

interface BoundValue {
  readonly column: ColumnMetadata;
  readonly value: unknown;
}

/** Whether the column holds an instant: one of our instant-like columns, or a plain date-and-time column. */
export function holdsInstant(column: ColumnMetadata): boolean {
  const { kind, epoch } = describeTimeColumn(column) ?? {};
  return epoch !== undefined || (kind !== "localDateTime" && isDateTimeType(column));
}

/**
 * What to bind, in hand-built SQL, to store or match `value` in a column for which `holdsInstant` is true.
 * `value` is anything an instant column takes, or text without an offset, which is taken as the stored wall time.
 * The column itself comes first, then any `_tz` and `_zone` columns.
 */
export function storedInstant(
  dataSource: DataSource,
  column: ColumnMetadata,
  value: DateTime | Date | string | null,
): BoundValue[] {
  const { codec, companions = [] } = managedColumns.get(column) ?? {};
  if (value === null) return [column, ...companions].map((each) => ({ column: each, value: null }));

  if (codec instanceof EpochCodec) {
    const instant =
      typeof value === "string" && takeApart(value) ? lenientInstant(value, UTC, column) : value;
    return [{ column, value: codec.unchecked(instant) }];
  }
  if (codec instanceof InstantCodec) {
    const instant = lenientInstant(value, codec.layout.wallZone, column);
    const parts = codec.companions(instant);
    const others = companions.map((companion, index) => ({ column: companion, value: parts[index] }));
    return [{ column, value: codec.unchecked(instant) }, ...others];
  }

  const { dialect, stored } = sessionOf(dataSource);
  const instant = { millis: lenientInstant(value, stored.zone, column).toMillis(), micros: 0 };
  const kept = truncate(instant, plainPrecision(dialect, column));
  return [{ column, value: dialect.storesText ? wallText(kept) : new Date(kept.millis) }];
}

function lenientInstant(value: unknown, zone: Zone, column: ColumnMetadata): DateTime {
  const typed = typeof value === "string" ? takeApart(value) : undefined;
  if (!typed?.wall || !typed.hasDate || isZoned(typed)) return toDateTime(value, refusal(subjectOf(column)));
  return dateTimeAt(instantAt(zone, typed.wall.millis), typed.wall.micros, zone);
}

/**
 * The form in which a property's value is stored, to bind in SQL that does not show which column it is meant for.
 *
 * @example
 * const since = columnValue(dataSource, Shift, "startsAt", DateTime.now());
 * await dataSource.query("SELECT * FROM shift WHERE startsAt > ?", [since]);
 */
export function columnValue<Entity extends ObjectLiteral>(
  dataSource: DataSource,
  entity: EntityTarget<Entity>,
  property: Extract<keyof Entity, string> | `${string}.${string}`,
  value: unknown,
): unknown {
  const { dialect } = sessionOf(dataSource);
  const column = columnNamed(dataSource, entity, property);
  if (isAbsent(value)) return value;
  const stored: unknown = dataSource.driver.preparePersistentValue(value, column);
  return dialect.storesText && stored instanceof Date
    ? wallText({ millis: stored.getTime(), micros: 0 })
    : stored;
}

/**
 * The inverse of {@link columnValue}: a property's value, for a value as the driver gives it from `query()`. One
 * column holds no offset, so under `COLUMN` storage the instant comes in UTC.
 *
 * @example
 * const [row] = await dataSource.query("SELECT MAX(startsAt) AS latest FROM shift");
 * const latest = propertyValue(dataSource, Shift, "startsAt", row.latest); // a DateTime, or null
 */
export function propertyValue<
  Entity extends ObjectLiteral,
  Property extends Extract<keyof Entity, string> | `${string}.${string}`,
>(
  dataSource: DataSource,
  entity: EntityTarget<Entity>,
  property: Property,
  raw: unknown,
): Property extends keyof Entity ? Entity[Property] : unknown {
  sessionOf(dataSource);
  const column = columnNamed(dataSource, entity, property);
  return (isAbsent(raw) ? raw : dataSource.driver.prepareHydratedValue(raw, column)) as never;
}

function columnNamed(
  dataSource: DataSource,
  entity: EntityTarget<ObjectLiteral>,
  property: string,
): ColumnMetadata {
  const metadata = dataSource.getMetadata(entity);
  const column =
    managedEntities.get(metadata)?.byPath.get(property)?.column ??
    metadata.findColumnWithPropertyPath(property);
  if (column) return column;
  throw new InvalidValueError(
    { entity: metadata.name, property },
    "it is not a column",
    "Name a column's property",
  );
}
