// What the server's settings, grants and triggers mean for the mapping.
import type { DataSource, EntityMetadata } from "typeorm";
import { dialectOf } from "../dialect";
import type { Query } from "../dialect/contracts/purge";
import type { Privilege } from "../dialect/contracts/server";
import { risksOf, type Risk } from "../policy/risks";
import { isGuarded, softTables, type Edge, type Table } from "../soft-delete/model";
import { columnSql, tableSql } from "../sql/names";

/** Those that start-up warns of, and those that are too slow to look for at each start. */
export async function serverFindings(dataSource: DataSource, query: Query): Promise<Risk[]> {
  const findings = await risksOf(dataSource);
  const tables = softTables(dataSource);
  if (tables.length === 0) return findings;

  const settings = await dialectOf(dataSource).server.riskySettings(query);
  findings.push(...settings.map((problem): Risk => ({ check: "server-setting", ...problem })));
  for (const table of tables) {
    findings.push(...(await tableRisks(query, table.entity)));
    for (const edge of table.children.filter(isGuarded)) findings.push(...(await missingGrants(query, edge)));
  }
  return findings;
}

async function tableRisks(query: Query, entity: EntityMetadata): Promise<Risk[]> {
  const { server, purge } = dialectOf(entity.connection);
  const table = purge.nameOf(entity);
  const risks = (await server.deleteTriggers(query, table)).map((name): Risk => ({
    check: "triggers",
    entity: entity.name,
    cause: `the DELETE trigger ${name} does not run for a soft delete, which is an UPDATE, but only for a purge`,
    fix: "If it has to hear of deletions, add an UPDATE trigger that looks at the marker",
  }));
  if ((await server.isTransactional?.(query, table)) === false) {
    risks.push({
      check: "server-setting",
      entity: entity.name,
      cause: "the table's engine has no transactions, so a deletion that fails stays half done",
      fix: `Run ALTER TABLE ${tableSql(entity)} ENGINE = InnoDB`,
    });
  }
  return risks;
}

/** Only where the role may write one end of the key, so that a role that only reads has no findings. */
async function missingGrants(
  query: Query,
  { parent, child, property, action, columns }: Edge,
): Promise<Risk[]> {
  const { server } = dialectOf(parent.entity.connection);
  if (!server.may) return [];
  const may = (privilege: Privilege, { entity, marker }: Table): Promise<boolean> =>
    server.may!(query, privilege, tableSql(entity), columnSql(marker?.column ?? columns[0]!));
  const locking: Privilege[] = server.locksNeedUpdate ? ["SELECT", "UPDATE"] : ["SELECT"];

  const needs: [Table, Privilege[], string][] = [];
  if ((await may("INSERT", child)) || (await may("UPDATE", child))) {
    const privileges: Privilege[] = parent.settings.multiPrimary() ? ["SELECT", "UPDATE"] : locking;
    needs.push([parent, privileges, `writing this key locks the ${parent.entity.name} that it points to`]);
  }
  if (await may("UPDATE", parent)) {
    const privileges: Privilege[] = action === "CASCADE" ? ["SELECT", "UPDATE"] : locking;
    needs.push([child, privileges, `deleting a ${parent.entity.name} follows this key`]);
  }

  const risks: Risk[] = [];
  for (const [table, privileges, why] of needs) {
    const missing: Privilege[] = [];
    for (const privilege of privileges) if (!(await may(privilege, table))) missing.push(privilege);
    if (missing.length === 0) continue;
    risks.push({
      check: "grants",
      entity: child.entity.name,
      property,
      cause: `${why}, which this role may not do`,
      fix: `GRANT ${missing.join(", ")} ON ${tableSql(table.entity)} to the role`,
    });
  }
  return risks;
}
