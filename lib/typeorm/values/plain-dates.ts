import type { Driver } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { ApplyValueTransformers } from "typeorm/util/ApplyValueTransformers";
import { conversions, type Conversion } from "../../policy/codec";
import { storedText } from "../../sql/stored-value";
import type { Pin } from "../pin/pin";
import { typeConversion } from "./driver";

/** How TypeORM's own date and time columns are read and written. */
export interface PlainDates {
  /** For the day or the time of day of a `Date`. */
  readonly pin: Pin;
  /** The zone of a stored date and time. */
  readonly stored: Pin;
  /** The `Date` of an instant that TypeORM does not know, or else the value itself. */
  readonly toDate: (value: unknown) => unknown;
}

export function isDateTimeType({ type }: ColumnMetadata): boolean {
  return type === Date || (typeof type === "string" && /^(?:datetime|timestamp)/.test(type));
}

const isValidDate = (value: unknown): value is Date =>
  value instanceof Date && !Number.isNaN(value.getTime());

/** What TypeORM does for the column's type, with the pinned zone wherever it would use that of the process. */
export function pinnedConversion(driver: Driver, column: ColumnMetadata, dates: PlainDates): Conversion {
  const stock = typeConversion(driver, column);
  if (column.isArray) return stock;
  if (isDateTimeType(column)) return dateTimeConversion(stock, column, dates);
  if (column.type !== "date" && column.type !== "time") return stock;

  const { pin, toDate } = dates;
  const partOf = (date: Date): string => {
    const [day = "", time = ""] = pin.toText(date, false).split(" ");
    return column.type === "date" ? day : time.slice(0, 8);
  };
  return {
    toDriver(given) {
      const value = toDate(given);
      return isValidDate(value) && !column.utc ? partOf(value) : stock.toDriver(value);
    },
    fromDriver(raw) {
      // The query cache holds the JSON of the driver's `Date`.
      const value =
        dates.stored === pin && typeof raw === "string" && raw.endsWith("Z") ? new Date(raw) : raw;
      return isValidDate(value) ? partOf(value) : stock.fromDriver(raw);
    },
  };
}

function dateTimeConversion(stock: Conversion, column: ColumnMetadata, dates: PlainDates): Conversion {
  const { stored, toDate } = dates;
  const parsed = (value: unknown): unknown => {
    const date = typeof value === "string" ? stored.toDate(value.trim()) : value;
    return isValidDate(date) ? date : value;
  };
  // With `dateStrings`, TypeORM leaves MySQL's TIMESTAMP as text.
  const keepsText = typeof stock.fromDriver("2000-01-01 00:00:00") === "string";
  return {
    toDriver: (value) => stock.toDriver(parsed(toDate(value))),
    fromDriver(raw) {
      if (typeof raw === "string")
        return keepsText && !raw.endsWith("Z") ? raw : stock.fromDriver(parsed(raw));
      // An entity's `Date` is bound as a `Date`, as on stock TypeORM, and not as the text that it came from.
      if (raw instanceof Date && !column.isPrimary && storedText.get(raw)) storedText.set(raw, undefined);
      return raw;
    },
  };
}

/** Puts a column that no decorator of ours declares under the pin, if it holds a date or a time. */
export function pinPlainColumn(driver: Driver, column: ColumnMetadata, dates: PlainDates): void {
  if (!isDateTimeType(column) && column.type !== "date" && column.type !== "time") return;
  const conversion = pinnedConversion(driver, column, dates);
  const { transformer } = column;
  if (!transformer) return conversions.set(column, conversion);
  conversions.set(column, {
    toDriver: (value) => conversion.toDriver(ApplyValueTransformers.transformTo(transformer, value)),
    fromDriver: (raw): unknown =>
      ApplyValueTransformers.transformFrom(transformer, conversion.fromDriver(raw)),
  });
}
