// A row that a statement detaches is deleted after it. That is too late if the save gives its unique values to another.
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { groupBy } from "../../group-by";
import { relationPolicies, softRowsOf } from "../../policy/policy";
import { requiredRules } from "../../policy/visibility";
import { writableSql } from "../../policy/writable";
import { keyConditions } from "../../sql/keys";
import { allOf, ownName, rootOf } from "../../sql/names";
import { keySelection, lockKeys, narrowed } from "../../sql/selection";
import type { Session } from "../../sql/session";
import type { Plan } from "./plan";
import { isObject, targetName, type RelationEnd } from "./relation-ends";
import { keysOf } from "./row-names";
import { relatedList, relatedValue } from "./snapshots";

/** Finds the owned rows that are let go by a change of a key or of a link, and that another row may succeed. */
export function planEarlyOrphans(plan: Plan, ends: readonly RelationEnd[]): void {
  const mayBeSucceeded = (entity: EntityMetadata, own: number): boolean =>
    Boolean(softRowsOf(entity)?.liveKeys.length) &&
    plan.subjects.filter(({ metadata }) => rootOf(metadata) === rootOf(entity)).length > own;

  for (const [relation, group] of groupBy(
    ends.filter((end) => isWritten(plan, end)),
    (end) => end.relation,
  )) {
    const { entityMetadata: holder, inverseEntityMetadata: entity, inverseRelation } = relation;
    const detached = group.filter(({ held, dropped }) => held.size === 0 && dropped.length > 0);
    if (relation.isWithJoinColumn && inverseRelation && relationPolicies.get(inverseRelation)?.owned) {
      for (const { subject } of detached.length > 0 && mayBeSucceeded(holder, detached.length)
        ? detached
        : [])
        plan.orphans.push({ entity: subject.metadata, row: subject.entity!, id: subject.identifier });
    }
    if (relationPolicies.get(relation)?.owned && mayBeSucceeded(entity, 0))
      planTargets(plan, relation, group);
  }
}

/** Whether TypeORM writes the links, or the key: not that of a row which it may only insert, nor one to an unsaved row. */
function isWritten(plan: Plan, { subject, relation, held }: RelationEnd): boolean {
  if (!relation.isWithJoinColumn) return relation.isManyToMany;
  const hasKey = (target: unknown): boolean =>
    !isObject(target) ||
    relation.getRelationIdMap(target) !== undefined ||
    plan.subjectOf(target)?.mustBeInserted === true;
  return (
    subject.canBeUpdated &&
    relation.joinColumns.every(({ isUpdate }) => isUpdate) &&
    [...held.values()].every(hasKey)
  );
}

function planTargets(plan: Plan, relation: RelationMetadata, ends: readonly RelationEnd[]): void {
  const entity = relation.inverseEntityMetadata;
  const wanted = namesInUse(plan, entity);
  const leaving = ends.flatMap(({ subject, held, stored, dropped }) =>
    (relation.isWithJoinColumn && held.size > 0 ? stored : dropped)
      .filter((id) => !held.has(targetName(plan, relation, id)))
      .map((id) => ({
        name: plan.names.ofRow(entity, id),
        id: id as ObjectLiteral,
        owner: subject.identifier,
      })),
  );
  for (const [name, owners] of groupBy(leaving, (item) => item.name)) {
    if (name === undefined || wanted.has(name)) continue;
    plan.letGo.push({ relation, id: owners[0]!.id, owners: owners.map(({ owner }) => owner) });
  }
}

/** The rows of the table that the objects of the save point or link to. */
function namesInUse(plan: Plan, target: EntityMetadata): Set<string | undefined> {
  const names = plan.subjects.flatMap(({ metadata, entity: row }) =>
    metadata.relations
      .filter((relation) => row && rootOf(relation.inverseEntityMetadata) === rootOf(target))
      .flatMap((relation) => relatedList(relation, relatedValue(relation, row!)))
      .map((value) => plan.names.ofRow(target, value)),
  );
  return new Set(names);
}

/** Makes orphans of those that no other row shares. The lock keeps it so. */
export async function confirmEarlyOrphans(session: Session, plan: Plan): Promise<void> {
  for (const { relation, id, owners } of plan.letGo) {
    const { entityMetadata: holder, inverseEntityMetadata: entity } = relation;
    const alias = ownName(entity);
    const row = keySelection(entity, keysOf(entity, [id]));
    const leaving = keyConditions(holder.primaryColumns, keysOf(holder, owners));
    const condition = allOf([
      softRowsOf(entity)!.unsharedSql(alias, relation, (owner) =>
        leaving.map((rows) => rows(owner)).join(" OR "),
      ),
      writableSql(entity, alias, plan.scope, { only: requiredRules }),
    ]);
    await lockKeys(session, entity, row);
    if ((await lockKeys(session, entity, narrowed(row, condition))).length > 0)
      plan.orphans.push({ entity, row: { ...id }, id });
  }
}
