import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../../dialect";
import { stored } from "../../sql/keys";
import { columnSql } from "../../sql/names";
import { isTextColumn } from "../../typeorm";
import type { Marker } from "../model";

type Scalar = string | number | null;

const PADDED = /^char(acter)?$/;

export interface MarkerValues {
  readonly deleted: unknown;
  readonly live: unknown;
}

function isBoolean({ type }: ColumnMetadata): boolean {
  return type === Boolean || type === "boolean" || type === "bool";
}

/** One form for `true`, `1`, `"1"` and MySQL's `bit(1)`, which arrives as a byte. */
function scalar(column: ColumnMetadata, value: unknown): Scalar {
  if (value === null || value === undefined) return null;
  if (value instanceof Uint8Array) return value[value.length - 1] ?? 0;
  if (!isTextColumn(column)) return Number(value);
  // PostgreSQL pads a `char` with spaces, and compares it without them.
  return PADDED.test(String(column.type)) ? `${value as string}`.trimEnd() : `${value as string}`;
}

function storedScalar(column: ColumnMetadata, value: unknown): Scalar {
  // TypeORM writes anything but `true` to a boolean as false.
  return scalar(column, isBoolean(column) && !column.transformer ? value : stored(column, value));
}

/**
 * `values` are those of the property. Where its transformer would make one value of the two, as one from boolean to
 * `Y`/`N` does when it is given `Y` and `N`, they are those of the column.
 */
export function storedValues(
  column: ColumnMetadata,
  values: MarkerValues,
): { deleted: Scalar; live: Scalar; raw: boolean } {
  const [deleted, live] = [storedScalar(column, values.deleted), storedScalar(column, values.live)];
  if (!column.transformer || deleted !== live) return { deleted, live, raw: false };
  return { deleted: scalar(column, values.deleted), live: scalar(column, values.live), raw: true };
}

/** A flag or a status: any value but `deleted` is live. `previous` remembers which. */
export function valueMarker(
  column: ColumnMetadata,
  values: MarkerValues,
  previous: ColumnMetadata | undefined,
): Marker {
  const { connection: dataSource } = column.entityMetadata;
  const dialect = dialectOf(dataSource);
  const { deleted, live, raw } = storedValues(column, values);
  const literal = (value: Scalar): string => (value === null ? "NULL" : dialect.literal(value));
  const name = columnSql(column);

  const restored = (remembered: string): string => {
    if (!column.enum) return `COALESCE(${remembered}, ${literal(live)})`;
    const cases = column.enum
      .map(String)
      .map((value) => `WHEN ${remembered} = ${literal(value)} THEN ${literal(value)}`);
    // The branch that is never taken gives the literals the enum's type.
    return `CASE WHEN 1 = 0 THEN ${name} ${cases.join(" ")} ELSE ${literal(live)} END`;
  };

  const liveValue = (): unknown => {
    if (raw) return dataSource.driver.prepareHydratedValue(live, column);
    if (column.transformer || column.enum || live === null) return values.live;
    return isBoolean(column) ? live !== 0 : live;
  };

  return {
    column,
    isTime: false,
    liveValue: liveValue(),
    liveSql(alias) {
      const own = alias ? `${alias}.${name}` : name;
      if (deleted === null) return `${own} IS NOT NULL`;
      return column.isNullable
        ? `(${own} IS NULL OR ${own} <> ${literal(deleted)})`
        : `${own} <> ${literal(deleted)}`;
    },
    isDeletedValue: (value) => storedScalar(column, value) === deleted,
    // MySQL assigns from left to right.
    markSql: () => [
      ...(previous ? [`${columnSql(previous)} = ${column.enum ? dialect.asText(name) : name}`] : []),
      `${name} = ${literal(deleted)}`,
    ],
    unmarkSql: () =>
      previous
        ? [`${name} = ${restored(columnSql(previous))}`, `${columnSql(previous)} = NULL`]
        : [`${name} = ${literal(live)}`],
  };
}
