// Checks of stored rows that an adoption, or another writer, has left in a wrong state.
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../dialect";
import type { Query } from "../dialect/contracts/purge";
import { managedEntities } from "../policy/codec";
import { tableOf } from "../soft-delete/model";
import { bind } from "../sql/bind";
import { columnSql, ownName, subjectOf, tableSql } from "../sql/names";
import { describeTimeColumn, holdsInstant, storedInstant } from "../time";
import { wallText } from "../time/clock/wall-text";
import { Ledger } from "../time/rewrite/ledger";
import { shiftCommand } from "../time/schema/source";
import { counted, type Finding } from "./finding";
import { hasColumns, type StoredTable } from "./schema";

/** Less than the smallest difference of two zones, and more than clocks drift apart. */
const LEEWAY_MILLIS = 10 * 60_000;

async function countRows(
  query: Query,
  { entity }: StoredTable,
  where: string,
  parameters?: Record<string, unknown>,
): Promise<number> {
  const [found] = await query<{ count: unknown }>(
    `SELECT COUNT(*) AS count FROM ${tableSql(entity)} WHERE ${where}`,
    parameters,
  );
  return Number(found!.count);
}

export async function staleDeletionIds(query: Query, table: StoredTable): Promise<Finding[]> {
  const { entity } = table;
  const { marker, stamp } = tableOf(entity) ?? {};
  if (!marker || !stamp || !hasColumns(table, [marker.column, stamp])) return [];
  const rows = await countRows(
    query,
    table,
    `${columnSql(stamp)} IS NOT NULL AND ${marker.liveSql(ownName(entity))}`,
  );
  if (rows === 0) return [];
  const cause = `a deletion id is left in ${counted(rows, "live row")}, as after a restore by other code`;
  return [
    {
      check: "stale-deletion-id",
      entity: entity.name,
      property: stamp.propertyPath,
      cause,
      fix: "Run keepsake repair",
      rows,
    },
  ];
}

export async function unfinishedShifts(query: Query, { entity }: StoredTable): Promise<Finding[]> {
  const columns = entity.columns.filter((column) => describeTimeColumn(column));
  if (!columns[0] || !(await new Ledger(columns[0]).exists(query))) return [];
  const findings: Finding[] = [];
  for (const column of columns) {
    const shift = await new Ledger(column).read(query);
    if (!shift || shift.finished) continue;
    findings.push({
      check: "unfinished-shift",
      ...subjectOf(column),
      cause: `a shift from ${shift.source} has not finished, so some rows are rewritten and others are not`,
      fix: `Keep writers stopped, and run ${shiftCommand(column, shift.source)}`,
    });
  }
  return findings;
}

function isCreationTime(column: ColumnMetadata): boolean {
  const kind = describeTimeColumn(column)?.kind;
  const isDeclared = kind ? kind === "creationTimestamp" : column.isCreateDate;
  return holdsInstant(column) && (isDeclared || /^created(?:_?(?:at|on))?$/i.test(column.propertyName));
}

export async function futureCreationTimes(query: Query, table: StoredTable): Promise<Finding[]> {
  const { entity } = table;
  const { connection: dataSource } = entity;
  const findings: Finding[] = [];
  for (const column of entity.columns.filter((each) => isCreationTime(each) && hasColumns(table, [each]))) {
    const soon = new Date(
      Math.max(Date.now(), Number(managedEntities.get(entity)?.now() ?? 0)) + LEEWAY_MILLIS,
    );
    const plain = dialectOf(dataSource).time.storesText
      ? wallText({ millis: soon.getTime(), micros: 0 })
      : soon;
    // Without the pack, only TypeORM's own placeholders are bound.
    const bound = describeTimeColumn(column)
      ? bind(storedInstant(dataSource, column, soon)[0]!.value)
      : ":plain";
    const rows = await countRows(query, table, `${columnSql(column)} > ${bound}`, { plain });
    if (rows === 0) continue;
    findings.push({
      check: "future-creation-time",
      ...subjectOf(column),
      cause: `in ${counted(rows, "row")} the creation time lies in the future, so the column is probably read in another zone than it was written in`,
      fix: `Map it with the zone of its writer, as in zone: "Asia/Seoul", or run ${shiftCommand(column, "<that zone>")}`,
      rows,
    });
  }
  return findings;
}
