// TypeORM takes whatever the database has and the entity lacks for removed. Before it compares the two, we take out of
// the database's side all that the caller never saw.
import type { ObjectLiteral } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { groupBy } from "../../group-by";
import { linkRules, relationPolicies } from "../../policy/policy";
import { canHide } from "../../policy/visibility";
import { planEarlyOrphans } from "./early-orphans";
import { askSpellings, keepMoved } from "./moves";
import { takeOrphan } from "./orphans";
import { isSoft, type Plan } from "./plan";
import {
  endsOf,
  givesNewTarget,
  isObject,
  seenName,
  storedIn,
  targetName,
  type RelationEnd,
} from "./relation-ends";
import { planRelinking } from "./relinking";
import { loadedRelated, rememberUncommitted, replaceRelated } from "./snapshots";

export async function planRelations(plan: Plan): Promise<void> {
  const allEnds = (): RelationEnd[] => plan.subjects.flatMap((subject) => endsOf(plan, subject));
  let ends = allEnds();
  if (ends.length === 0) return;
  if (await askSpellings(plan, ends)) ends = allEnds();
  const losing = ends.filter((end) => end.dropped.length > 0);
  for (const [relation, group] of groupBy(losing, (end) => end.relation))
    await keepVisible(plan, relation, group);
  await planRelinking(plan, ends);
  for (const { subject, relation, dropped } of ends)
    rememberUncommitted(subject.entity!, relation, plan.runner.isTransactionActive ? dropped : []);

  await keepMoved(plan, losing);
  planEarlyOrphans(plan, ends);
  const marked = new Set(plan.marked.map(({ row }) => row));
  for (const end of ends) {
    const { subject, relation } = end;
    if (relation.isWithJoinColumn) {
      planKey(plan, end);
      continue;
    }
    // The owner's own deletion takes them, and its restore brings them back.
    if (relationPolicies.get(relation)?.follows === "always" && marked.has(subject.entity!)) end.dropped = [];
    planTargets(plan, end);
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
  const sawDeleted = ({ subject }: RelationEnd): boolean =>
    plan.scope.deleted && loadedRelated(subject.entity!, relation) !== undefined;
  for (const [deleted, group] of groupBy(ends, sawDeleted)) {
    const view = { ...plan.scope, deleted, deletedIn: [] };
    for (const [end, visible] of await storedIn(plan, relation, group, view))
      end.dropped = end.dropped.filter((target) => visible.has(targetName(plan, relation, target)));
  }
}

/** A null stays unwritten unless the caller took a visible target away. */
function planKey(plan: Plan, { subject, relation, held, stored, dropped }: RelationEnd): void {
  const isSame =
    held.size === 0
      ? dropped.length === 0
      : stored.some((target) => held.has(targetName(plan, relation, target)));
  // TypeORM compares entities by itself, and takes a null or a bare id for a change.
  if (isSame && ![...held.values()].some(isObject)) plan.ignore(subject, relation);
  if (isSame) return;
  const isOwned = relation.inverseRelation && relationPolicies.get(relation.inverseRelation)?.owned;
  if (isOwned && held.size === 0 && isSoft(subject.metadata))
    plan.released.push({ entity: subject.metadata, row: subject.entity!, id: subject.identifier });
  release(plan, relation, loadedRelated(subject.entity!, relation) ?? []);
}

function release(plan: Plan, relation: RelationMetadata, targets: readonly unknown[]): void {
  const entity = relation.inverseEntityMetadata;
  if (!relationPolicies.get(relation)?.owned || !isSoft(entity)) return;
  for (const row of targets) if (isObject(row)) plan.released.push({ entity, row });
}

function planTargets(plan: Plan, end: RelationEnd): void {
  const { subject, relation, held, stored } = end;
  const dropped = end.dropped as ObjectLiteral[];
  const objects = dropped.length > 0 ? loadedObjects(plan, end) : undefined;
  const objectOf = (id: unknown): ObjectLiteral | undefined => objects?.get(targetName(plan, relation, id));
  if (relation.isManyToMany) release(plan, relation, dropped.map(objectOf));
  const leftToTypeorm = dropped.filter((id) => !takeOrphan(plan, end, id, objectOf(id) ?? { ...id }));

  // A one-to-one that the caller left alone does not take the place of a row that has succeeded it.
  const isOutdated =
    relation.isOneToOne && stored.length > 0 && dropped.length === 0 && !givesNewTarget(plan, end);
  const kept = isOutdated ? [...held.values()] : stored.map((id) => held.get(targetName(plan, relation, id)));
  // TypeORM compares ids with `===`, and does not know the bare ones that `loadRelationIds` gives.
  const keptIds = kept.filter(isObject).flatMap((given) => {
    const saved = plan.subjectOf(given);
    return (saved ? saved.identifier : relation.inverseEntityMetadata.getEntityIdMap(given)) ?? [];
  });
  const remaining = [...(keptIds as unknown[]), ...leftToTypeorm];
  replaceRelated(relation, subject.databaseEntity!, relation.isOneToOne ? remaining[0] : remaining);
}

/** The objects that the entity was loaded with, but for those that this save makes another row of. */
function loadedObjects(plan: Plan, { subject, relation }: RelationEnd): Map<unknown, ObjectLiteral> {
  const objects = new Map<unknown, ObjectLiteral>();
  for (const row of (loadedRelated(subject.entity!, relation) ?? []).filter(isObject)) {
    const name = seenName(plan, subject, relation, row);
    const saved = plan.subjectOf(row);
    const now = saved ? plan.nameOf(saved) : targetName(plan, relation, row);
    if (now === name || (!saved && now === undefined)) objects.set(name, row);
  }
  return objects;
}
