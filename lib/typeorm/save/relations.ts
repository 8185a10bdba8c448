import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { groupBy } from "../../group-by";
import { linkRules, relationPolicies } from "../../policy/policy";
import { canHide } from "../../policy/visibility";
import { movesOf, stayingBehind, takeOrphan, type Moves } from "./orphans";
import { isSoft, type Plan } from "./plan";
import { endsOf, storedIn, targetId, type RelationEnd } from "./relation-ends";
import { planRelinking } from "./relinking";
import { loadedRelated, rememberUncommitted, replaceRelated } from "./snapshots";

// TypeORM takes whatever the database has and the entity lacks for removed. Before it compares the two, we take out of
// the database's side all that the caller never saw.

export async function planRelations(plan: Plan): Promise<void> {
  const ends = plan.subjects.flatMap(endsOf);
  for (const [relation, group] of groupBy(
    ends.filter((end) => end.dropped.length > 0),
    (end) => end.relation,
  )) {
    await keepVisible(plan, relation, group);
  }
  await planRelinking(plan, ends);
  const moves = movesOf(ends.some((end) => end.dropped.length > 0) ? plan.subjects : []);
  for (const end of ends) {
    rememberUncommitted(
      end.subject.entity!,
      end.relation,
      plan.runner.isTransactionActive ? end.dropped : [],
    );
    if (end.relation.isWithJoinColumn) planKey(plan, end);
    else planTargets(plan, end, moves);
  }
}

async function keepVisible(
  plan: Plan,
  relation: RelationMetadata,
  ends: readonly RelationEnd[],
): Promise<void> {
  const junction = relation.junctionEntityMetadata;
  if (!canHide(relation) && !(junction && linkRules.has(junction))) return;
  // Deleted targets count only where the caller loaded them, which a snapshot shows.
  const deleted = plan.scope.deleted && ends.every(({ subject }) => loadedRelated(subject.entity!, relation));
  for (const [end, visible] of await storedIn(plan, relation, ends, {
    ...plan.scope,
    deleted,
    deletedIn: [],
  }))
    end.dropped = end.dropped.filter((target) => visible.has(targetId(relation, target)));
}

/** A null stays unwritten unless the caller took a visible target away. */
function planKey(plan: Plan, { subject, relation, held, stored, dropped }: RelationEnd): void {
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

function planTargets(plan: Plan, end: RelationEnd, moves: Moves): void {
  const { subject, relation, held, stored } = end;
  const id = (target: unknown): string | undefined => targetId(relation, target);
  const detached = relation.isManyToMany ? end.dropped : stayingBehind(plan, end, moves);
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
  const leftToTypeorm = detached.filter((target) => !takeOrphan(plan, end, target, loaded.get(id(target))));

  // TypeORM compares ids with `===`, and does not know the bare ones that `loadRelationIds` gives.
  const kept = stored.flatMap((target) => {
    const given = held.get(id(target));
    return typeof given === "object" ? (relation.inverseEntityMetadata.getEntityIdMap(given!) ?? []) : [];
  });
  const remaining = [...(kept as unknown[]), ...leftToTypeorm];
  const isMany = relation.isOneToMany || relation.isManyToMany;
  replaceRelated(relation, subject.databaseEntity!, isMany ? remaining : remaining[0]);
}
