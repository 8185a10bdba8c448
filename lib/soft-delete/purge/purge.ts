import type { EntityMetadata } from "typeorm";
import type { Query } from "../../dialect/purge";
import { Session, withRunner } from "../../typeorm/rows/session";
import type { Connection } from "../../typeorm/rows/session";
import { tableSql } from "../../typeorm/rows/sql/names";
import { PARENT } from "../cascade/sql";
import { tableOf } from "../model";
import { Archive } from "./archive";
import { checkOptions, cutoffOf, DEFAULT_BATCH_SIZE } from "./options";
import type { Purged, PurgeOptions } from "./options";
import { Plan } from "./plan";
import { unmappedReferences } from "./references";
import { queryOf } from "./rows";
import { Sweep } from "./sweep";
import { Tally } from "./tally";

export async function purge(
  source: Connection,
  entity: EntityMetadata,
  options: PurgeOptions,
): Promise<Purged> {
  checkOptions(entity.name, options);
  const { batchSize = DEFAULT_BATCH_SIZE, dryRun, onProgress, signal } = options;
  const plan = new Plan(entity, cutoffOf(tableOf(entity)!, options), batchSize);
  // Before any SQL, since it throws for a required filter that is not set.
  const asked = plan.askedSql(PARENT);

  // A connection for each statement: none is held while `onProgress` runs.
  const query: Query = (sql, parameters) =>
    withRunner(source, (runner) => queryOf(new Session(source.connection, runner))(sql, parameters));
  const archive = options.archive ? await Archive.open(query, plan.root) : undefined;
  plan.addReferences(await unmappedReferences(query, plan.tables));

  const [due] = onProgress
    ? await query<{ count: unknown }>(
        `SELECT COUNT(*) AS count FROM ${tableSql(entity)} ${PARENT} WHERE ${asked}`,
      )
    : [];
  const tally = new Tally(plan, Number(due?.count ?? 0));
  await new Sweep({ source, query, plan, archive, tally, dryRun, onProgress, signal }).run();
  return tally.result;
}
