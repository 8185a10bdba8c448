import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../../dialect";
import { columnSql } from "../../sql/names";
import { hasForm, isCollated, spelled, stored, transformed } from "../../sql/stored-form";
import { Unfit } from "../../sql/value-forms";
import { isTextColumn } from "../../typeorm";
import type { ValueMarker } from "../guards/marker";

type Scalar = string | number | null;

export interface MarkerValues {
  readonly deleted: unknown;
  readonly live: unknown;
}

function isBoolean({ type }: ColumnMetadata): boolean {
  return type === Boolean || type === "boolean" || type === "bool";
}

/** Of a stored form, or of what the driver gave: MySQL's `bit(1)` arrives as a byte. NaN if the column cannot hold it. */
function scalar(column: ColumnMetadata, given: unknown): Scalar {
  const value = spelled(column, given);
  if (value === null || value === undefined) return null;
  if (value instanceof Uint8Array) return value[value.length - 1] ?? 0;
  // The mapping's own check names the members of an enum.
  if (value instanceof Unfit) return column.enum ? String(given) : NaN;
  return isTextColumn(column) ? `${value as string}` : Number(value);
}

function storedScalar(column: ColumnMetadata, value: unknown): Scalar {
  return scalar(column, hasForm(column) ? transformed(column, value) : stored(column, value));
}

/** Whether a collation could take the one text for the other. */
function looksLike(one: string, other: string): boolean {
  const letters = (text: string): string => text.toLowerCase().replace(/[^a-z0-9]/g, "");
  return letters(one) === letters(other) || /[^ -~]/.test(one + other);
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
  isFlag: boolean,
): ValueMarker {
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
    isFlag,
    liveValue: liveValue(),
    liveSql(alias) {
      const own = alias ? `${alias}.${name}` : name;
      if (deleted === null) return `${own} IS NOT NULL`;
      return column.isNullable
        ? `(${own} IS NULL OR ${own} <> ${literal(deleted)})`
        : `${own} <> ${literal(deleted)}`;
    },
    isDeletedValue: (value) => scalar(column, stored(column, value)) === deleted,
    isDoubtful(given) {
      const value = storedScalar(column, given);
      if (typeof value !== "string" || typeof deleted !== "string" || !isCollated(column)) return false;
      return value !== deleted && value !== live && looksLike(value, deleted);
    },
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
