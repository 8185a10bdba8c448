// What a value in a statement is converted for: a column, or a zone.
import type { DateTime, Zone } from "luxon";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import {
  conversions,
  managedColumns,
  managedEntities,
  readFrom,
  type Comparison,
  type Rounding,
} from "../../policy/codec";
import { subjectOf } from "../../sql/names";
import { storedText } from "../../sql/stored-value";
import { isDateTimeType } from "../../typeorm";
import { dateTimeAt, microsOf } from "../clock/date-times";
import { instantAt } from "../clock/offsets";
import { asText, isTimeObject } from "../clock/other-libraries";
import {
  isZoned,
  namesInstant,
  readableInstant,
  refusal,
  shown,
  takeApart,
  toDateTime,
  type Refuse,
} from "../clock/parse";
import { UTC } from "../clock/zone-names";
import { InstantCodec } from "../codecs/instant";
import { isCount } from "../epoch-codec";
import { describeTimeColumn } from "../mapping/description";
import type { ZonePin } from "../session-zone";
import { isSessionFrame, type Clocks, type Frame } from "./frames";

/** How the SQL uses a parameter. */
export interface Use {
  readonly comparison: Comparison | "write";
  readonly rounding?: Rounding | undefined;
  /** Whether it can only be a value of the column. In `at - :x`, it may be an interval. */
  readonly isCertain: boolean;
  /** Whether it is an array of such values, as for ANY. */
  readonly isList?: boolean | undefined;
  /** Whether it is one of several values that an expression may give. */
  readonly isChoice?: boolean | undefined;
}

export interface Target {
  readonly column?: ColumnMetadata;
  /** Whether one of our decorators declares it. SQL is rewritten only around those. */
  readonly isManaged: boolean;
  /** For an instant. */
  readonly frame?: Frame | undefined;
  /** For a date, or a date and time, in no zone. */
  readonly isLocal?: boolean;
  /** For a converter: whether SQL stands where its column would, and that an array may be one value. */
  readonly hasSql?: boolean;
  readonly takesLists?: boolean;
  /** The SQL of a parameter that is one of several values, if it has to state its type. */
  readonly typed?: ((parameter: string) => string) | undefined;
  /** The digits of a second that it keeps. */
  readonly precision?: number | undefined;
  /** What to bind. It is the value itself if that needs no conversion. Never handed null. */
  convert(value: unknown, use: Use): unknown;
}

const COLUMN_VALUE = "Bind what columnValue() gives for it, or compare days with startOf()";

/** Whether the driver makes a `Date` of the column in another zone than the one that it holds. */
export function isMisread(target: Target | undefined, clocks: Clocks): boolean {
  const frame = target?.isManaged ? target.frame : undefined;
  return frame !== undefined && !frame.perSecond && !isSessionFrame(frame, clocks);
}

/** As a `Date` is sent to PostgreSQL, so that a cast to `timestamp` or to `date` gives the pinned zone's. */
function pinnedText(value: DateTime, pin: ZonePin): string {
  const micros = microsOf(value);
  const text = pin.toText(value.toJSDate(), true);
  return micros === 0 ? text : text.replace(/\.\d{3}/, (millis) => millis + String(micros).padStart(3, "0"));
}

/** What `columnValue` gives for a column of wall time. */
const STORED_TEXT = /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}(?:\d{3})?$/;
/** Text that a database knows a meaning of, and that no zone changes. */
const SPECIAL_TEXT = /^(?:|[+-]?infinity|epoch|now|today|tomorrow|yesterday|0000-00-00.*)$/i;

/**
 * The instant of a parameter that can only be meant as one. Without an offset it is wall time in the pinned zone, as
 * for any other date column. Undefined if it is in its stored form.
 */
function instantOf(value: unknown, isStored: boolean, { pin }: Clocks, refuse: Refuse): DateTime | undefined {
  const text = asText(value);
  if (isStored || (typeof text === "string" && SPECIAL_TEXT.test(text))) return undefined;
  const typed = typeof text === "string" ? takeApart(text) : undefined;
  if (!typed?.wall || !typed.hasDate || isZoned(typed)) return toDateTime(value, refuse);
  return dateTimeAt(instantAt(pin.zone, typed.wall.millis), typed.wall.micros, pin.zone);
}

/** For times that meet no column of ours, in SQL that holds wall time in `zone`. */
export function zoneTarget(zone: Zone, clocks: Clocks, refuse: Refuse = refusal({})): Target {
  const { dialect, pin } = clocks;
  const codec = new InstantCodec({
    refuse,
    pin,
    precision: 6,
    wallZone: zone,
    readZone: zone,
    sendsOffset: false,
    companionCount: 0,
    allowsOverlap: true,
    storesText: dialect.storesText,
  });
  const sendsOffset = dialect.instant.keeps === "instant" && zone.equals(pin.zone);
  return {
    isManaged: false,
    frame: { zone },
    convert(value) {
      const isBoundRight = value instanceof Date && isSessionFrame({ zone }, clocks);
      if (isBoundRight || !namesInstant(value)) return value;
      return sendsOffset ? pinnedText(toDateTime(value, refuse), pin) : codec.match(value, "range");
    },
  };
}

/** Undefined for a column whose values need no conversion. */
export function columnTarget(column: ColumnMetadata, clocks: Clocks): Target | undefined {
  const codec = managedColumns.get(column)?.codec;
  if (!codec) return conversions.get(column) && plainTarget(column, clocks);

  let declared = column;
  while (
    !describeTimeColumn(declared) &&
    declared.referencedColumn &&
    managedColumns.has(declared.referencedColumn)
  )
    declared = declared.referencedColumn;
  const { kind, epoch } = describeTimeColumn(declared) ?? {};
  const layout = codec instanceof InstantCodec ? codec.layout : undefined;
  const wall = layout && { zone: layout.sendsOffset ? clocks.pin.zone : layout.wallZone };
  const frame = epoch ? { zone: UTC, perSecond: epoch === "seconds" ? 1 : 1000 } : wall;
  const refuse = refusal(subjectOf(column));
  const fullName = `${column.entityMetadata.tableName}.${column.databaseName}`;
  const isStored = (value: unknown): boolean =>
    epoch ? isCount(value) : typeof value === "string" && !layout?.sendsOffset && STORED_TEXT.test(value);

  return {
    column,
    isManaged: true,
    frame,
    isLocal: kind === "localDate" || kind === "localDateTime",
    hasSql: codec.sql?.compare !== undefined,
    takesLists: codec.readsOnce,
    precision: layout?.precision,
    typed: layout || kind === "localDateTime" ? clocks.dialect.sql.typed : undefined,
    convert(given, { comparison, rounding, isCertain }) {
      const compared = comparison === "write" ? "equal" : comparison;
      if (isCertain && codec.parameter) return codec.parameter(given, compared);
      // The driver took the column's own text for wall time in the pinned zone.
      const text =
        given instanceof Date && readFrom.get(given) === fullName ? storedText.get(given) : undefined;
      if (layout && text && clocks.pin.toDate(text).getTime() === Number(given)) return text;
      const isInstant = frame && (isCertain || namesInstant(given));
      const value = isInstant ? instantOf(given, isStored(given), clocks, refuse) : given;
      if (isInstant ? !value : !codec.takesParameter(value)) return given;
      if (comparison === "write") return codec.sql?.write ? given : codec.write(value);
      const stored = codec.match(value, compared, rounding);
      if (!layout?.sendsOffset) return stored;
      const pinned = pinnedText(codec.read(stored) as DateTime, clocks.pin);
      return given instanceof Date && pinned === clocks.pin.toText(given, true) ? given : pinned;
    },
  };
}

/** TypeORM's own date and time columns. Whatever the database already takes for the right time is left to it. */
function plainTarget(column: ColumnMetadata, clocks: Clocks): Target | undefined {
  if (column.isArray) return undefined;
  const refuse = refusal(subjectOf(column));
  const isStock = !managedEntities.has(column.entityMetadata);
  if (!isDateTimeType(column)) {
    const conversion = conversions.get(column)!;
    const convert = (value: unknown, { isCertain }: Use): unknown => {
      const isLeft = !isCertain || column.transformer || (isStock && value instanceof Date);
      return isTimeObject(value) && !isLeft ? conversion.toDriver(value) : value;
    };
    return { column, isManaged: false, convert };
  }

  const { pin, stored, dialect } = clocks;
  const session = zoneTarget(stored.zone, clocks, refuse);
  const refusesNumbers = !isStock && !column.transformer;
  return {
    ...session,
    typed: refusesNumbers ? dialect.sql.typed : undefined,
    column,
    convert(value, use) {
      if (use.isCertain && refusesNumbers && (typeof value === "number" || typeof value === "bigint")) {
        refuse(`${shown(value)} is not an instant`, "Give a Date, a DateTime, or ISO text with an offset");
      }
      if (typeof value === "string" ? readableInstant(value) : namesInstant(value))
        return session.convert(value, use);
      const text = asText(value);
      if (!use.isCertain || !dialect.storesText || typeof text !== "string") return text;
      // SQLite compares text, and has no zone in which to take a day.
      const typed = takeApart(text);
      if (!typed?.wall || !typed.hasDate || isZoned(typed)) return text;
      if (!typed.hasTime) return use.comparison === "write" ? text : pin.toDate(text.trim());
      return text[10] === "T" ? stored.toDate(text) : text;
    },
  };
}

/** For a time that meets a column only through a function that we do not know. */
export function doubtfulTarget({ column, frame }: Target & { frame: Frame }, clocks: Clocks): Target {
  const refuse = refusal(column ? subjectOf(column) : {});
  const own = zoneTarget(frame.zone, clocks, refuse);
  return {
    isManaged: false,
    convert(value, use) {
      if (!namesInstant(value)) return value;
      // There the function is handed what it would be on stock TypeORM.
      if (isSessionFrame(frame, clocks)) return typeof value === "string" ? value : own.convert(value, use);
      const isUtc = !frame.perSecond && frame.zone.equals(UTC);
      if (isUtc && typeof value === "object" && !(value instanceof Date)) return own.convert(value, use);
      return refuse("a time parameter meets it through SQL whose meaning is not known", COLUMN_VALUE);
    },
  };
}
