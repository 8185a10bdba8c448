// The rows that a scope may change, which can be fewer than it sees.
import type { EntityMetadata } from "typeorm";
import { allOf } from "../sql/names";
import { policies } from "./policy";
import type { Scope } from "./scope";
import { visibleSql, type Reach } from "./visibility";

/** As `visibleSql`, for rows that are about to be updated, deleted, restored or purged. */
export function writableSql(
  entity: EntityMetadata,
  alias: string,
  scope: Scope,
  reach?: Reach,
): string | undefined {
  return allOf([visibleSql(entity, alias, scope, reach), writeRulesSql(entity, alias, scope)]);
}

/** What the `writable` options of the active filters add to the condition of visible rows. */
export function writeRulesSql(entity: EntityMetadata, alias: string, scope: Scope): string | undefined {
  const rules = policies.get(entity)?.writeRules;
  if (!rules?.length || (scope.lifts && scope.lifts !== "optional")) return undefined;
  return allOf(rules.map((rule) => rule.sql(alias, scope)));
}
