import type { EntityMetadata } from "typeorm";
import { checkOptions } from "../../check-options";
import { tableSql } from "../../sql/names";
import { queryOn, type Connection } from "../../sql/session";
import { PARENT } from "../cascade/sql";
import { Archive } from "./archive";
import {
  cutoffOf,
  DEFAULT_BATCH_SIZE,
  OPTION_TYPES,
  type Purged,
  type PurgeOptions,
  type SkippedRows,
} from "./options";
import { isUnmarkedChild, Plan, reachedTables } from "./plan";
import { unmappedReferences } from "./references";
import { softTableOf } from "./soft-table";
import { Sweep } from "./sweep";
import { Tally } from "./tally";

export async function purge(
  source: Connection,
  entity: EntityMetadata,
  options: PurgeOptions,
): Promise<Purged> {
  const plan = planOf(entity, options);
  const { dryRun, onProgress, signal } = options;
  const query = queryOn(source);
  const archive = options.archive ? await Archive.open(query, plan) : undefined;
  plan.addReferences(await unmappedReferences(query, plan.tables));

  const tally = new Tally(plan, onProgress ? await countDue(source, plan) : 0);
  await new Sweep({ source, query, plan, archive, tally, dryRun, onProgress, signal }).run();
  return tally.result;
}

export function planOf(entity: EntityMetadata, options: PurgeOptions): Plan {
  const table = softTableOf(entity);
  checkOptions({ entity: entity.name }, "purge", options, OPTION_TYPES);
  return new Plan(
    entity,
    cutoffOf(table, options),
    options.batchSize ?? DEFAULT_BATCH_SIZE,
    options.includeUnmarked,
  );
}

/** The rows that the purge would start from. */
export async function countDue(source: Connection, plan: Plan): Promise<number> {
  const sql = `SELECT COUNT(*) AS count FROM ${tableSql(plan.entity)} ${PARENT} WHERE ${plan.askedSql(PARENT)}`;
  const [row] = await queryOn(source)<{ count: unknown }>(sql);
  return Number(row!.count);
}

/** Whether rows were skipped for holders that `includeUnmarked` would take. */
export function waitsForUnmarked(entity: EntityMetadata, { relation }: SkippedRows): boolean {
  return reachedTables(softTableOf(entity), true)
    .flatMap(({ children }) => children)
    .some((edge) => isUnmarkedChild(edge) && `${edge.holder.name}.${edge.property}` === relation);
}
