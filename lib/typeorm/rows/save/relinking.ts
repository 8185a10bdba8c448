import type { EntityMetadata, ObjectLiteral } from "typeorm";
import { groupBy } from "../../../group-by";
import { junctionKeys } from "../../junction-keys";
import { linkEntities } from "../link-entities";
import { isSoft } from "./plan";
import type { Plan } from "./plan";
import { storedIn, targetId } from "./sides";
import type { Side } from "./sides";
import { loadedRelated } from "./snapshots";

/**
 * Where a many-to-many's links are soft-deletable entities, a target that is added again has a deleted link, which
 * TypeORM would take for a live one. It is restored if it holds the primary key, and else gets a successor.
 */
export async function planRelinking(plan: Plan, sides: readonly Side[]): Promise<void> {
  const view = { ...plan.scope, deleted: false, lifts: "rows" as const };
  for (const [relation, group] of groupBy(sides, (side) => side.relation)) {
    const entity = relation.junctionEntityMetadata && linkEntities.get(relation.junctionEntityMetadata);
    if (!entity || !isSoft(entity)) continue;
    const added = new Map(group.map((side) => [side, addedAgain(side)]));
    const adding = group.filter((side) => added.get(side)!.length > 0);

    for (const [side, linked] of await storedIn(plan, relation, adding, view)) {
      for (const target of added.get(side)!.filter((other) => !linked.has(targetId(relation, other)))) {
        const row = linkKey(entity, side, target as ObjectLiteral);
        if (row) plan.unmarked.push({ entity, row });
        else side.stored = side.stored.filter((other) => other !== target);
      }
    }
  }
}

/** The targets that have a link of some kind, and that the entity was not loaded with. */
function addedAgain({ subject, relation, held, stored }: Side): unknown[] {
  const seen = new Set(loadedRelated(subject.entity!, relation)?.map((target) => targetId(relation, target)));
  return stored.filter(
    (target) => held.has(targetId(relation, target)) && !seen.has(targetId(relation, target)),
  );
}

/** Undefined if the link has a key of its own. */
function linkKey(
  entity: EntityMetadata,
  { subject, relation }: Side,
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
