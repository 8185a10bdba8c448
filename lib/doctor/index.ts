// Runs every check on a live database.
import { DataSource } from "typeorm";
import type { Query } from "../dialect/contracts/purge";
import { MappingError, TimeZoneError } from "../errors";
import { queryOn } from "../sql/session";
import { connect } from "../typeorm";
import { advise, type Advice } from "./advice";
import { mismatchedColumns } from "./columns";
import { blockedUniques, liveUnderDeleted, physicalCascades, unindexedKeys } from "./deletes";
import type { Check, Finding } from "./finding";
import { entitiesOf } from "./outline";
import { futureCreationTimes, staleDeletionIds, unfinishedShifts } from "./rows";
import { missingParts, readTable, type StoredTable } from "./schema";
import { serverFindings } from "./server";
import { driftedOffsets, normalizedColumns, timestampColumns } from "./time-columns";
import { writerZones } from "./writer-zones";
import { examineZones, type ZoneReport } from "./zones";

export interface Report extends ZoneReport {
  /** For a DataSource that does not use the pack yet. */
  readonly advice?: Advice;
}

export async function examine(dataSource: DataSource, ignored: readonly string[]): Promise<Report> {
  const refusals = await start(dataSource);
  // Without the pack and the entities, the zones can still be shown.
  const open =
    refusals.length === 0
      ? dataSource
      : await new DataSource({ ...dataSource.options, entities: [], subscribers: [] }).initialize();
  try {
    const query = queryOn(open.manager);
    const { zones, sample, findings: ofZones } = await examineZones(open, query);
    const all = [
      ...refusals,
      ...ofZones,
      ...(await serverFindings(open, query)),
      ...(await examineTables(open, query, ignored)),
    ];
    const report = { zones, sample, findings: all.filter(({ check }) => !ignored.includes(check)) };
    if (zones.pinned || open !== dataSource) return report;
    return { ...report, advice: await advise(open, await writerZones(open, query, zones)) };
  } finally {
    if (open !== dataSource) await open.destroy();
  }
}

/** Gives the reasons for which the pack refuses to start. */
async function start(dataSource: DataSource): Promise<Finding[]> {
  try {
    await connect(dataSource);
    return [];
  } catch (error) {
    if (!(error instanceof MappingError || error instanceof TimeZoneError)) throw error;
    const problems = error instanceof MappingError ? error.problems : [error.problem];
    return problems.map((problem) => ({ check: "start-up", ...problem }));
  }
}

async function examineTables(
  dataSource: DataSource,
  query: Query,
  ignored: readonly string[],
): Promise<Finding[]> {
  const tables: StoredTable[] = [];
  for (const entity of entitiesOf(dataSource)) tables.push(await readTable(query, entity));
  const mismatched = await mismatchedColumns(
    dataSource,
    ignored.includes("column-mismatch") ? [] : tables.map(({ entity }) => entity),
  );
  const checks: [Check, (table: StoredTable) => Finding[] | Promise<Finding[]>][] = [
    ["schema", missingParts],
    ["column-mismatch", ({ entity }) => mismatched.get(entity) ?? []],
    ["unfinished-shift", (table) => unfinishedShifts(query, table)],
    ["future-creation-time", (table) => futureCreationTimes(query, table)],
    ["timestamp-2038", timestampColumns],
    ["normalize-clock-change", normalizedColumns],
    ["offset-drift", (table) => driftedOffsets(query, table)],
    ["blocked-unique", (table) => blockedUniques(table, tables)],
    ["physical-cascade", (table) => physicalCascades(table, tables)],
    ["unindexed-key", unindexedKeys],
    ["live-under-deleted", (table) => liveUnderDeleted(query, table, tables)],
    ["stale-deletion-id", (table) => staleDeletionIds(query, table)],
  ];

  const findings: Finding[] = [];
  for (const [, check] of checks.filter(([name]) => !ignored.includes(name))) {
    for (const table of tables) findings.push(...(await check(table)));
  }
  return findings;
}
