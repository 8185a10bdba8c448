import type { ObjectLiteral } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import type { Subject } from "typeorm/persistence/Subject";
import { OrmUtils } from "typeorm/util/OrmUtils";
import { groupBy } from "../../group-by";
import { defaultsOf, linkRules, policies, relationPolicies } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { canHide } from "../../policy/visibility";
import { stored, type Key } from "../../sql/keys";
import type { Plan } from "./plan";
import { loadedRelated, relatedList, relatedValue, seenRelated } from "./snapshots";
import { loadNamed } from "./stored-rows";

/** Undefined for a new row. */
export type Name = string | undefined;

/** One relation of one saved entity whose row exists. */
export interface RelationEnd {
  readonly subject: Subject;
  readonly relation: RelationMetadata;
  /** The entity's targets. */
  readonly held: ReadonlyMap<Name, unknown>;
  /** The database's, as maps of ids. */
  stored: readonly unknown[];
  /** Those that the caller may have taken out. */
  dropped: readonly unknown[];
}

export const holdsTargets = (relation: RelationMetadata): boolean =>
  relation.isOneToMany || relation.isOneToOneNotOwner;

export const isObject = (value: unknown): value is ObjectLiteral =>
  typeof value === "object" && value !== null;

const isMap = (value: unknown): value is ObjectLiteral => isObject(value) && !(value instanceof Uint8Array);

function isGuarded(relation: RelationMetadata): boolean {
  const { entityMetadata, junctionEntityMetadata: junction } = relation;
  const governed = Boolean(policies.get(entityMetadata)?.rules.length) || relationPolicies.has(relation);
  return (
    relation.persistenceEnabled &&
    (governed || canHide(relation) || (junction !== undefined && linkRules.has(junction)))
  );
}

/** A to-one's key need not be its target's primary key. */
export function targetName({ names }: Plan, relation: RelationMetadata, target: unknown): Name {
  const entity = relation.inverseEntityMetadata;
  if (!relation.isWithJoinColumn) return names.ofRow(entity, target);
  const referenced = relation.joinColumns.map(({ referencedColumn }) => referencedColumn!);
  return names.ofKey(entity, referenced, storedKey(relation, target));
}

/** What the key of a to-one holds when it points to `target`. TypeORM writes a bare id to each of its columns. */
export function storedKey({ joinColumns }: RelationMetadata, target: unknown): Key {
  return joinColumns.map(({ referencedColumn }) =>
    stored(referencedColumn!, isMap(target) ? referencedColumn!.getEntityValue(target) : target),
  );
}

/** What tells the row that `owner` lists: TypeORM's identifier, or else the object with what its place adds. */
export function listedId(plan: Plan, owner: Subject, relation: RelationMetadata, target: unknown): unknown {
  if (relation.isWithJoinColumn || !isObject(target)) return target;
  const identifier =
    plan.subjectOf(target)?.identifier ?? relation.inverseEntityMetadata.getEntityIdMap(target);
  return identifier ?? idBeneath(plan, owner, relation, target);
}

/** The name of the row that `owner` held as `target` when it was loaded or saved. The object may have moved since. */
export function seenName(plan: Plan, owner: Subject, relation: RelationMetadata, target: unknown): Name {
  const { inverseEntityMetadata: entity, inverseRelation: key } = relation;
  const isPlaced =
    isObject(target) &&
    !relation.isWithJoinColumn &&
    (entity.hasMultiplePrimaryKeys ||
      (holdsTargets(relation) && key?.joinColumns.some(({ isPrimary }) => isPrimary)));
  return targetName(plan, relation, isPlaced ? idBeneath(plan, owner, relation, target) : target);
}

/** Parts of a primary key may be the owner's key, or a filter's value. */
function idBeneath(
  plan: Plan,
  owner: Subject,
  relation: RelationMetadata,
  target: ObjectLiteral,
): ObjectLiteral {
  const entity = relation.inverseEntityMetadata;
  const toOwner = (holdsTargets(relation) && relation.inverseRelation?.joinColumns) || [];
  const id: ObjectLiteral = {};
  for (const column of entity.primaryColumns) {
    const part = toOwner.find(({ databaseName }) => databaseName === column.databaseName);
    const value: unknown =
      part?.referencedColumn?.getEntityValue(owner.databaseEntity ?? owner.entityWithFulfilledIds!) ??
      column.getEntityValue(target) ??
      (column.isGenerated || !entity.hasMultiplePrimaryKeys
        ? undefined
        : defaultsOf(entity, plan.scope).find(([filled]) => filled === column)?.[1]);
    if (value !== undefined) OrmUtils.mergeDeep(id, column.createValueMap(value));
  }
  return id;
}

export function endsOf(plan: Plan, subject: Subject): RelationEnd[] {
  const { entity: row, databaseEntity, metadata } = subject;
  if (!row || !databaseEntity) return [];
  return metadata.relations.flatMap((relation) => {
    const value = relatedValue(relation, row);
    if (value === undefined || !isGuarded(relation)) return [];
    const name = (id: unknown): Name => targetName(plan, relation, id);
    const held = new Map(
      relatedList(relation, value).map((target) => [name(listedId(plan, subject, relation, target)), target]),
    );
    const inDatabase = relatedList(relation, relatedValue(relation, databaseEntity));
    const end = { subject, relation, held, stored: inDatabase, dropped: [] };
    const missing = inDatabase.filter((target) => !held.has(name(target)));
    if (missing.length === 0 || (relation.isWithJoinColumn && held.size > 0)) return [end];

    // Giving a one-to-one another target replaces whichever it has by now.
    const seen = givesNewTarget(plan, end) ? undefined : seenRelated(row, relation);
    const wasSeen = seen && new Set(seen.map((target) => seenName(plan, subject, relation, target)));
    return [{ ...end, dropped: missing.filter((target) => wasSeen?.has(name(target)) ?? true) }];
  });
}

export function givesNewTarget(plan: Plan, { subject, relation, held }: RelationEnd): boolean {
  if (!relation.isOneToOneNotOwner || held.size === 0) return false;
  const [loaded] = loadedRelated(subject.entity!, relation) ?? [];
  return loaded === undefined || !held.has(seenName(plan, subject, relation, loaded));
}

/** For each side of the relation, the names of the stored targets that `view` shows. */
export async function storedIn(
  plan: Plan,
  relation: RelationMetadata,
  ends: readonly RelationEnd[],
  view: Scope,
): Promise<Map<RelationEnd, Set<Name>>> {
  const shown = new Map<RelationEnd, Set<Name>>();
  const query = { scope: plan.scope, view, relations: [relation.propertyPath] };
  for (const [entity, group] of groupBy(ends, (end) => end.subject.metadata)) {
    const ids = group.map(({ subject }) => subject.identifier);
    const owners = await loadNamed(plan.runner, entity, ids, query, plan.names);
    group.forEach((end, index) => {
      const owner = owners[index];
      const targets = relatedList(relation, owner && relatedValue(relation, owner.row));
      shown.set(end, new Set(targets.map((target) => targetName(plan, relation, target))));
    });
  }
  return shown;
}
