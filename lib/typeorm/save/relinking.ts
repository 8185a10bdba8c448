import type { EntityMetadata, ObjectLiteral } from "typeorm";
import { groupBy } from "../../group-by";
import { linkEntities } from "../../policy/link-entities";
import { junctionKeys } from "../../sql/names";
import { isSoft, type Plan } from "./plan";
import { seenName, storedIn, targetName, type RelationEnd } from "./relation-ends";
import { loadedRelated } from "./snapshots";

/**
 * Where a many-to-many's links are soft-deletable entities, a target that is added again has a deleted link, which
 * TypeORM would take for a live one. It is restored if it holds the primary key, and else gets a successor.
 */
export async function planRelinking(plan: Plan, ends: readonly RelationEnd[]): Promise<void> {
  const view = { ...plan.scope, deleted: false, lifts: "rows" as const };
  for (const [relation, group] of groupBy(ends, (end) => end.relation)) {
    const entity = relation.junctionEntityMetadata && linkEntities.get(relation.junctionEntityMetadata);
    if (!entity || !isSoft(entity)) continue;
    const added = new Map(group.map((end) => [end, addedAgain(plan, end)]));
    const adding = group.filter((end) => added.get(end)!.length > 0);

    for (const [end, linked] of await storedIn(plan, relation, adding, view)) {
      for (const target of added
        .get(end)!
        .filter((other) => !linked.has(targetName(plan, relation, other)))) {
        const row = linkKey(entity, end, target as ObjectLiteral);
        if (row) plan.unmarked.push({ entity, row });
        else end.stored = end.stored.filter((other) => other !== target);
      }
    }
  }
}

/** The targets that have a link of some kind, and that the entity was not loaded with. */
function addedAgain(plan: Plan, { subject, relation, held, stored }: RelationEnd): unknown[] {
  const seen = new Set(
    loadedRelated(subject.entity!, relation)?.map((target) => seenName(plan, subject, relation, target)),
  );
  return stored.filter((target) => {
    const name = targetName(plan, relation, target);
    return held.has(name) && !seen.has(name);
  });
}

/** Undefined if the link has a key of its own. */
function linkKey(
  entity: EntityMetadata,
  { subject, relation }: RelationEnd,
  target: ObjectLiteral,
): ObjectLiteral | undefined {
  const keys = junctionKeys(relation);
  const row = entity.create() as ObjectLiteral;
  for (const column of entity.primaryColumns) {
    const end = [...keys.own, ...keys.target].find(
      ({ databaseName }) => databaseName === column.databaseName,
    );
    if (!end) return undefined;
    column.setEntityValue(
      row,
      end.referencedColumn!.getEntityValue(keys.own.includes(end) ? subject.databaseEntity! : target),
    );
  }
  return row;
}
