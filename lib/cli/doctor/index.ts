import { DataSource } from "typeorm";
import type { Query } from "../../dialect/purge";
import { MappingError, TimeZoneError } from "../../errors";
import { queryOn } from "../../soft-delete/purge/rows";
import { connect } from "../../typeorm/inspect/data-source";
import { entitiesOf } from "../outline";
import { counted, EXIT, tabulate } from "../terminal";
import type { Outcome } from "../terminal";
import { blockedUniques, liveUnderDeleted, physicalCascades, unindexedKeys } from "./deletes";
import type { Check, Finding } from "./finding";
import { missingParts, readTable } from "./schema";
import type { StoredTable } from "./schema";
import { driftedOffsets, normalizedColumns, timestampColumns } from "./time-columns";
import { examineZones, shiftText } from "./zones";
import type { ZoneReport } from "./zones";

export async function doctor(dataSource: DataSource, ignored: readonly string[]): Promise<Outcome> {
  const refusals = await start(dataSource);
  // Without the pack and the entities, the zones can still be shown.
  const open =
    refusals.length === 0
      ? dataSource
      : await new DataSource({ ...dataSource.options, entities: [], subscribers: [] }).initialize();
  try {
    const query = queryOn(open.manager);
    const { zones, sample, findings: ofZones } = await examineZones(open, query);
    const all = [...refusals, ...ofZones, ...(await examineTables(open, query, ignored))];
    const report = { zones, sample, findings: all.filter(({ check }) => !ignored.includes(check)) };
    return { code: report.findings.length > 0 ? EXIT.findings : EXIT.ok, json: report, text: textOf(report) };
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
  const checks: [Check, (table: StoredTable) => Finding[] | Promise<Finding[]>][] = [
    ["schema", missingParts],
    ["timestamp-2038", timestampColumns],
    ["normalize-clock-change", normalizedColumns],
    ["offset-drift", (table) => driftedOffsets(query, table)],
    ["blocked-unique", (table) => blockedUniques(table, tables)],
    ["physical-cascade", (table) => physicalCascades(table, tables)],
    ["unindexed-key", unindexedKeys],
    ["live-under-deleted", (table) => liveUnderDeleted(query, table, tables)],
  ];

  const findings: Finding[] = [];
  for (const [, check] of checks.filter(([name]) => !ignored.includes(name))) {
    for (const table of tables) findings.push(...(await check(table)));
  }
  return findings;
}

function textOf({ zones, sample, findings }: ZoneReport): string {
  const effect =
    sample.shiftSeconds === 0
      ? "the same instant"
      : `${sample.understood}, ${shiftText(sample)} ${sample.shiftSeconds > 0 ? "later" : "earlier"}`;
  return [
    `Time zones${zones.pinned ? " (pinned by withKeepsake)" : ""}`,
    ...tabulate([
      ["process", "driver", "session", "server"],
      [zones.process, zones.driver, zones.session ?? "none", zones.server ?? "none"],
    ]),
    `  The Date ${sample.written} is stored as ${sample.stored}, which the database takes for ${effect}.`,
    ...findings.map(findingText),
    `\n${findings.length > 0 ? counted(findings.length, "finding") : "No findings"}.`,
  ].join("\n");
}

function findingText({ check, entity, property, cause, fix }: Finding): string {
  const path = [entity, property].filter(Boolean).join(".");
  return `\n[${check}] ${path ? `${path}: ` : ""}${cause}.\n  Fix: ${fix}.`;
}
