import type { Zone } from "luxon";
import type { ObjectLiteral, SelectQueryBuilder } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { START_FORMATS, type CalendarUnit, type Keeps, type TimeDialect } from "../dialect/contracts/time";
import { InvalidValueError } from "../errors";
import { columnSql, subjectOf } from "../sql/names";
import { propertyIn } from "../typeorm";
import { refusal, shown, type Refuse } from "./clock/parse";
import { toZone } from "./codecs/zone";
import { sessionOf } from "./install";
import { describeTimeColumn } from "./mapping/description";
import { columnTarget } from "./query/targets";
import { offsetSql } from "./query/zone-sql";

function keepsOf({ type }: ColumnMetadata, { dateTimeTypes }: TimeDialect): Keeps {
  return dateTimeTypes[type === "timestamp with time zone" ? "timestamptz" : String(type)]?.keeps ?? "wall";
}

/**
 * SQL for select, group and order: the local start of the hour, day, week (from Monday), month or year of a time, as
 * ISO text such as `2024-03-10`, or `2024-03-10T02:00` for an hour. It is right across clock changes, and needs no
 * zone tables.
 *
 * @param property `"alias.property"`, of an alias that the builder already has.
 * @param zone By default each row's own offset under `COLUMN` storage, and else the pinned zone.
 *
 * @example
 * const sales = dataSource.createQueryBuilder(Sale, "s");
 * const month = startOf(sales, "s.soldAt", "month", "Europe/Paris");
 * await sales.select(month, "month").addSelect("COUNT(*)", "count").groupBy(month).orderBy(month).getRawMany();
 */
export function startOf<Entity extends ObjectLiteral>(
  builder: SelectQueryBuilder<Entity>,
  property: string,
  unit: "hour" | "day" | "week" | "month" | "year",
  zone?: string | Zone,
): string {
  const found = typeof property === "string" ? propertyIn(builder, property) : undefined;
  if (!found) {
    const fix = 'Give "alias.property", once the builder has that alias';
    throw new InvalidValueError({}, `${shown(property)} names no column of the query`, fix);
  }
  const { column, alias } = found;
  const refuse: Refuse = refusal(subjectOf(column));
  if (!Object.hasOwn(START_FORMATS, unit satisfies CalendarUnit)) {
    refuse(`${shown(unit)} is not a unit of startOf`, `Use one of ${Object.keys(START_FORMATS).join(", ")}`);
  }

  const session = sessionOf(column.entityMetadata.connection);
  const { sql } = session.dialect;
  const value = column.query ? `(${column.query(alias)})` : columnSql(column, alias);
  const { frame, isLocal } = columnTarget(column, session) ?? {};
  if (!frame) {
    if (!isLocal && column.type !== "date") refuse("it holds no date", "Give startOf a date or an instant");
    if (zone !== undefined) refuse("it is in no zone, so it cannot be moved to one", "Leave the zone out");
    return sql.startOf(sql.plus(value, "0"), unit);
  }

  const keepsInstant = keepsOf(column, session.dialect) !== "wall";
  let seconds: string;
  if (frame.perSecond)
    seconds = frame.perSecond === 1 ? value : sql.toEpoch(sql.fromEpoch(value, frame.perSecond), 1);
  else if (keepsInstant) seconds = sql.instantSeconds(value);
  else {
    const wall = sql.toEpoch(value, 1);
    seconds = `(${wall} - (${offsetSql(sql, frame.zone, wall, true)}))`;
  }

  const offsetColumn = zone === undefined ? describeTimeColumn(column)?.offsetColumn : undefined;
  const local = zone === undefined ? session.pin.zone : toZone(zone, refuse);
  // A stored wall time of that very zone needs no arithmetic.
  if (!offsetColumn && !keepsInstant && !frame.perSecond && frame.zone.equals(local))
    return sql.startOf(value, unit);
  // A row that has no offset is read in UTC.
  const offset = offsetColumn
    ? `COALESCE(${columnSql(offsetColumn, alias)}, 0)`
    : offsetSql(sql, local, seconds);
  return sql.startOf(sql.fromEpoch(`${seconds} + (${offset})`, 1), unit);
}
