import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { groupBy } from "../../../group-by";
import { canHide } from "../hiding";
import { linkRules, relationPolicies } from "../policy";
import { movesOf, stayingBehind, takeOrphan } from "./orphans";
import type { Moves } from "./orphans";
import { isSoft } from "./plan";
import type { Plan } from "./plan";
import { planRelinking } from "./relinking";
import { sidesOf, storedIn, targetId } from "./sides";
import type { Side } from "./sides";
import { loadedRelated, rememberUncommitted, replaceRelated } from "./snapshots";

// TypeORM takes whatever the database has and the entity lacks for removed. Before it compares the two, we take out of
// the database's side all that the caller never saw.

export async function planRelations(plan: Plan): Promise<void> {
  const sides = plan.subjects.flatMap(sidesOf);
  for (const [relation, group] of groupBy(
    sides.filter((side) => side.dropped.length > 0),
    (side) => side.relation,
  )) {
    await keepVisible(plan, relation, group);
  }
  await planRelinking(plan, sides);
  const moves = movesOf(sides.some((side) => side.dropped.length > 0) ? plan.subjects : []);
  for (const side of sides) {
    rememberUncommitted(
      side.subject.entity!,
      side.relation,
      plan.runner.isTransactionActive ? side.dropped : [],
    );
    if (side.relation.isWithJoinColumn) planKey(plan, side);
    else planTargets(plan, side, moves);
  }
}

async function keepVisible(plan: Plan, relation: RelationMetadata, sides: readonly Side[]): Promise<void> {
  const junction = relation.junctionEntityMetadata;
  if (!canHide(relation) && !(junction && linkRules.has(junction))) return;
  // Deleted targets count only where the caller loaded them, which a snapshot shows.
  const deleted =
    plan.scope.deleted && sides.every(({ subject }) => loadedRelated(subject.entity!, relation));
  for (const [side, visible] of await storedIn(plan, relation, sides, {
    ...plan.scope,
    deleted,
    deletedIn: [],
  }))
    side.dropped = side.dropped.filter((target) => visible.has(targetId(relation, target)));
}

/** A null stays unwritten unless the caller took a visible target away. */
function planKey(plan: Plan, { subject, relation, held, stored, dropped }: Side): void {
  const isSame =
    held.size === 0 ? dropped.length === 0 : stored.some((target) => held.has(targetId(relation, target)));
  // TypeORM compares entities by itself, and takes a null or a bare id for a change.
  if (isSame && ![...held.values()].some((target) => typeof target === "object"))
    plan.ignore(subject, relation);
  if (isSame) return;
  const isOwned = relation.inverseRelation && relationPolicies.get(relation.inverseRelation)?.owned;
  if (isOwned && held.size === 0 && isSoft(subject.metadata))
    plan.released.push({ entity: subject.metadata, row: subject.entity! });
  release(plan, relation, loadedRelated(subject.entity!, relation) ?? []);
}

function release(plan: Plan, relation: RelationMetadata, targets: readonly unknown[]): void {
  const entity = relation.inverseEntityMetadata;
  if (!relationPolicies.get(relation)?.owned || !isSoft(entity)) return;
  for (const row of targets) if (typeof row === "object" && row !== null) plan.released.push({ entity, row });
}

function planTargets(plan: Plan, side: Side, moves: Moves): void {
  const { subject, relation, held, stored } = side;
  const id = (target: unknown): string | undefined => targetId(relation, target);
  const detached = relation.isManyToMany ? side.dropped : stayingBehind(plan, side, moves);
  const loaded = new Map(
    (detached.length > 0 ? (loadedRelated(subject.entity!, relation) ?? []) : []).map((object) => [
      id(object),
      object,
    ]),
  );
  if (relation.isManyToMany)
    release(
      plan,
      relation,
      detached.map((target) => loaded.get(id(target))),
    );
  const leftToTypeorm = detached.filter((target) => !takeOrphan(plan, side, target, loaded.get(id(target))));

  // TypeORM compares ids with `===`, and does not know the bare ones that `loadRelationIds` gives.
  const kept = stored.flatMap((target) => {
    const given = held.get(id(target));
    return typeof given === "object" ? (relation.inverseEntityMetadata.getEntityIdMap(given!) ?? []) : [];
  });
  const remaining = [...(kept as unknown[]), ...leftToTypeorm];
  const isMany = relation.isOneToMany || relation.isManyToMany;
  replaceRelated(relation, subject.databaseEntity!, isMany ? remaining : remaining[0]);
}
