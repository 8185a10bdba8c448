import type { ObjectLiteral } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import type { Subject } from "typeorm/persistence/Subject";
import { groupBy } from "../../group-by";
import { linkRules, policies, relationPolicies } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { canHide } from "../../policy/visibility";
import { idText, keyText, stored, type Key } from "../../sql/keys";
import type { Plan } from "./plan";
import { relatedList, relatedValue, seenRelated } from "./snapshots";
import { loadStored } from "./stored-rows";

/** One relation of one saved entity whose row exists. */
export interface RelationEnd {
  readonly subject: Subject;
  readonly relation: RelationMetadata;
  /** The entity's targets, by id. */
  readonly held: ReadonlyMap<string | undefined, unknown>;
  /** The database's, as maps of ids. */
  stored: readonly unknown[];
  /** Those that the caller may have taken out. */
  dropped: readonly unknown[];
}

function isGuarded(relation: RelationMetadata): boolean {
  const { entityMetadata, junctionEntityMetadata: junction } = relation;
  const governed = Boolean(policies.get(entityMetadata)?.rules.length) || relationPolicies.has(relation);
  return (
    relation.persistenceEnabled &&
    (governed || canHide(relation) || (junction !== undefined && linkRules.has(junction)))
  );
}

/** A to-one's key need not be its target's primary key. */
export function targetId(relation: RelationMetadata, target: unknown): string | undefined {
  if (!relation.isWithJoinColumn) return idText(relation.inverseEntityMetadata, target);
  const key = relation.ensureRelationIdMap(target);
  return keyText(storedKey(relation, key));
}

/** What the key of a to-one holds when it points to `target`. */
export function storedKey({ joinColumns }: RelationMetadata, target: ObjectLiteral): Key {
  return joinColumns.map(({ referencedColumn }) =>
    stored(referencedColumn!, referencedColumn!.getEntityValue(target)),
  );
}

export function endsOf(subject: Subject): RelationEnd[] {
  const { entity: row, databaseEntity, metadata } = subject;
  if (!row || !databaseEntity) return [];
  return metadata.relations.flatMap((relation) => {
    const value = relatedValue(relation, row);
    if (value === undefined || !isGuarded(relation)) return [];
    const id = (target: unknown): string | undefined => targetId(relation, target);
    const held = new Map(relatedList(relation, value).map((target) => [id(target), target]));
    const inDatabase = relatedList(relation, relatedValue(relation, databaseEntity));
    const loaded = seenRelated(row, relation)?.map(id);
    // Giving a to-one a target replaces whichever it has by now.
    const isReplaced = relation.isOneToOneNotOwner && held.size > 0;
    const wasSeen = loaded && !isReplaced ? new Set(loaded) : undefined;
    const dropped = inDatabase.filter(
      (target) => !held.has(id(target)) && (wasSeen?.has(id(target)) ?? true),
    );
    return [
      {
        subject,
        relation,
        held,
        stored: inDatabase,
        dropped: relation.isWithJoinColumn && held.size > 0 ? [] : dropped,
      },
    ];
  });
}

/** For each side of the relation, the ids of the stored targets that `view` shows. */
export async function storedIn(
  { runner, scope }: Plan,
  relation: RelationMetadata,
  ends: readonly RelationEnd[],
  view: Scope,
): Promise<Map<RelationEnd, Set<string | undefined>>> {
  const shown = new Map<RelationEnd, Set<string | undefined>>();
  for (const [entity, group] of groupBy(ends, (end) => end.subject.metadata)) {
    const ids = group.map(({ subject }) => subject.identifier);
    const owners = await loadStored(runner, entity, ids, { scope, view, relations: [relation.propertyPath] });
    for (const end of group) {
      const owner = owners.get(idText(entity, end.subject.identifier) ?? "");
      const targets = relatedList(relation, owner && relatedValue(relation, owner.row));
      shown.set(end, new Set(targets.map((target) => targetId(relation, target))));
    }
  }
  return shown;
}
