import type { DateTime, Zone } from "luxon";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../dialect";
import type { Query } from "../dialect/contracts/purge";
import { pages } from "../soft-delete/purge/pages";
import { columnSql, subjectOf, tableSql } from "../sql/names";
import { describeTimeColumn } from "../time";
import { DAY } from "../time/clock/calendar";
import { offsetAt } from "../time/clock/offsets";
import { zoneNamed } from "../time/clock/zone-names";
import { shiftCommand } from "../time/schema/source";
import { counted, type Finding } from "./finding";
import { hasColumns, propertiesOf, type StoredTable } from "./schema";

const PAGE = 5000;
const WEEKS_AROUND = 53;

export function timestampColumns({ entity, columns }: StoredTable): Finding[] {
  return columns
    .filter(({ type }) => dialectOf(entity.connection).doctor.endsIn2038(type))
    .map(({ name }) => ({
      check: "timestamp-2038",
      entity: entity.name,
      property: propertiesOf(entity, [name])[0],
      cause: "a TIMESTAMP column cannot hold a time after 19 January 2038",
      fix: 'Map it with one of the decorators, without type: "timestamp", and migrate: it becomes a DATETIME in place',
    }));
}

/** Within a year of today. */
function changesClocks(zone: Zone): boolean {
  const now = Date.now();
  const weeks = Array.from({ length: 2 * WEEKS_AROUND }, (_, week) => now + (week - WEEKS_AROUND) * 7 * DAY);
  return new Set(weeks.map((millis) => offsetAt(zone, millis))).size > 1;
}

export function normalizedColumns({ entity }: StoredTable): Finding[] {
  return entity.columns.flatMap((column): Finding[] => {
    const { storage, zone } = describeTimeColumn(column) ?? {};
    if (storage !== "NORMALIZE" || !zone || !changesClocks(zone)) return [];
    return [
      {
        check: "normalize-clock-change",
        entity: entity.name,
        property: column.propertyPath,
        cause: `the column holds wall time in ${zone.name}, which repeats when its clocks go back, so those instants cannot be told apart`,
        fix: `Map it in UTC, with no zone option and no NORMALIZE, then migrate and run ${shiftCommand(column, zone.name)}`,
      },
    ];
  });
}

/** Reads every row that has a zone, since only Node.js has the zone data that a load would use. */
export async function driftedOffsets(query: Query, table: StoredTable): Promise<Finding[]> {
  const { entity } = table;
  const findings: Finding[] = [];
  for (const column of entity.columns) {
    const { offsetColumn, zoneColumn } = describeTimeColumn(column) ?? {};
    if (!offsetColumn || !zoneColumn) continue;
    if (!hasColumns(table, [...entity.primaryColumns, column, offsetColumn, zoneColumn])) continue;
    const byZone = await countDrifted(query, column, offsetColumn, zoneColumn);
    const rows = [...byZone.values()].reduce((sum, count) => sum + count, 0);
    if (rows === 0) continue;
    findings.push({
      check: "offset-drift",
      entity: entity.name,
      property: column.propertyPath,
      cause: `in ${counted(rows, "row")}, the zone (${[...byZone.keys()].slice(0, 5).join(", ")}) no longer gives the stored offset, so the value loads with that offset and no zone`,
      fix: `Run keepsake reanchor ${subjectOf(column).entity} ${column.propertyPath} to keep the wall time of future rows. To keep a row's instant, save it with setZone(zone)`,
      rows,
    });
  }
  return findings;
}

async function countDrifted(
  query: Query,
  ...columns: [ColumnMetadata, ColumnMetadata, ColumnMetadata]
): Promise<Map<string, number>> {
  const { entityMetadata: entity } = columns[0];
  const values = columns.map((column) => columnSql(column));
  const order = entity.primaryColumns.map((column) => columnSql(column));
  const where = values.map((value) => `${value} IS NOT NULL`).join(" AND ");
  const byZone = new Map<string, number>();
  for await (const page of pages(query, tableSql(entity), order, { size: PAGE, where, values })) {
    for (const row of page) {
      const [stored, offset, name] = row.slice(order.length) as [unknown, unknown, string];
      const time = entity.connection.driver.prepareHydratedValue(stored, columns[0]) as DateTime | null;
      const zone = zoneNamed(name);
      if (time && (!zone || offsetAt(zone, time.valueOf()) !== Number(offset)))
        byZone.set(name, (byZone.get(name) ?? 0) + 1);
    }
  }
  return byZone;
}
