import { DateTime } from "luxon";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../../dialect";
import { bind } from "../../sql/bind";
import { keyText } from "../../sql/keys";
import { columnSql } from "../../sql/names";
import { describeTimeColumn, storedInstant } from "../../time";
import { sessionOf } from "../../time/install";
import { liveValues } from "../../time/mapping/description";
import type { DeletionTime, Marker } from "../model";
import { isTimeValue } from "./columns";

/** The property may hold a type of the user's, which its transformer turns into a time. */
function asTime(column: ColumnMetadata, value: DeletionTime | null): DeletionTime | null {
  if (value === null || !column.transformer || describeTimeColumn(column) || isTimeValue(value)) return value;
  const transformers = [column.transformer].flat();
  return transformers.reduce((given, transformer) => transformer.to(given) as DeletionTime, value);
}

/** A timestamp that is null while the row is live, or holds a sentinel. */
export function timeMarker(column: ColumnMetadata, sentinel: DeletionTime | null): Marker {
  const { connection: dataSource } = column.entityMetadata;
  const dialect = dialectOf(dataSource);
  const storedForm = (time: DeletionTime | null): unknown =>
    storedInstant(dataSource, column, asTime(column, time))[0]?.value;
  const assign = (time: DeletionTime | null): string[] =>
    storedInstant(dataSource, column, asTime(column, time)).map(
      (part) => `${columnSql(part.column)} = ${bind(part.value)}`,
    );

  const live = storedForm(sentinel);
  const text =
    live instanceof Date
      ? dialect.timeText(DateTime.fromJSDate(live, { zone: sessionOf(dataSource).stored.zone }))
      : String(live);
  const test = sentinel === null ? "IS NULL" : `= ${dialect.literal(typeof live === "number" ? live : text)}`;
  const name = columnSql(column);
  liveValues.set(column, live);

  return {
    column,
    isTime: true,
    liveValue: sentinel === null ? undefined : dataSource.driver.prepareHydratedValue(live, column),
    liveSql: (alias) => `${alias ? `${alias}.` : ""}${name} ${test}`,
    isDeletedValue: (value) =>
      value !== null &&
      (sentinel === null || keyText([storedForm(value as DeletionTime)]) !== keyText([live])),
    markSql: assign,
    unmarkSql: () => assign(sentinel),
  };
}
