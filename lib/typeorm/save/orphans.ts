import type { ObjectLiteral } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { Subject } from "typeorm/persistence/Subject";
import { groupBy } from "../../group-by";
import { relationPolicies } from "../../policy/policy";
import { keyConditions, keyText } from "../../sql/keys";
import { ownName } from "../../sql/names";
import { isSoft, rowName, type Plan } from "./plan";
import { storedKey, targetId, type RelationEnd } from "./relation-ends";
import { loadedRelated, relatedList, relatedValue } from "./snapshots";

/** What a save says of the owners of its rows. It is listed once, since every owner that drops a row looks into it. */
export interface Moves {
  /** The rows that it gives to an owner from the owner's side, by the key that does it. */
  readonly given: ReadonlySet<string>;
  /** Its subjects, by `rowName`. */
  readonly saved: ReadonlyMap<string, readonly Subject[]>;
}

export function movesOf(subjects: readonly Subject[]): Moves {
  const given = new Set<string>();
  for (const { metadata, entity: row } of subjects) {
    for (const relation of row ? metadata.relations : []) {
      if (relation.isManyToMany || relation.isWithJoinColumn) continue;
      for (const target of relatedList(relation, relatedValue(relation, row!)))
        given.add(moveName(relation, target));
    }
  }
  return { given, saved: groupBy(subjects, ({ metadata, entity: row }) => rowName(metadata, row)) };
}

function moveName(relation: RelationMetadata, target: unknown): string {
  return `${relation.inverseRelation?.propertyPath} ${rowName(relation.inverseEntityMetadata, target)}`;
}

/** Whether the caller pointed the target's own key at another owner. */
function pointsElsewhere({ subject, relation }: RelationEnd, target: unknown): boolean {
  const key = relation.inverseRelation;
  if (!key || typeof target !== "object" || target === null) return false;
  const row = target as ObjectLiteral;
  const [owner] = relatedList(key, relatedValue(key, row));
  if (owner !== undefined && targetId(key, owner) !== targetId(key, subject.databaseEntity)) return true;
  return key.joinColumns.some((column) => {
    const value: unknown = column.isVirtual || column.embeddedMetadata ? undefined : row[column.propertyName];
    return (
      value !== undefined &&
      value !== null &&
      keyText([value]) !== keyText([column.referencedColumn?.getEntityValue(subject.databaseEntity!)])
    );
  });
}

/** The dropped targets that no other owner takes. */
export function stayingBehind(plan: Plan, end: RelationEnd, { given, saved }: Moves): unknown[] {
  const { subject, relation, dropped } = end;
  // The owner's own deletion takes them, and its restore brings them back.
  const goesWithOwner =
    relationPolicies.get(relation)?.follows === "always" &&
    plan.marked.some(({ row }) => row === subject.entity);
  if (dropped.length === 0 || goesWithOwner) return [];
  const copies = dropped.flatMap(
    (target) => saved.get(rowName(relation.inverseEntityMetadata, target)) ?? [],
  );
  const objects = [...(loadedRelated(subject.entity!, relation) ?? []), ...copies.map((copy) => copy.entity)];
  const gone = new Set(
    objects.filter((object) => pointsElsewhere(end, object)).map((object) => targetId(relation, object)),
  );
  return dropped.filter(
    (target) => !given.has(moveName(relation, target)) && !gone.has(targetId(relation, target)),
  );
}

/** Plans the deletion of a detached target. False if TypeORM's own handling is right for it. */
export function takeOrphan(
  plan: Plan,
  { subject, relation, held }: RelationEnd,
  target: unknown,
  loaded: unknown,
): boolean {
  const key = relation.inverseRelation;
  if (relation.isManyToMany || !key) return false;
  const entity = relation.inverseEntityMetadata;
  const action = key.orphanedRowAction;
  const isDeleted =
    action === "delete" ||
    action === "soft-delete" ||
    (action === "nullify" && key.joinColumns.some((column) => !column.isNullable));
  if (
    !relationPolicies.get(relation)?.owned &&
    !(isSoft(entity) && isDeleted && (relation.isOneToMany || held.size === 0))
  )
    return false;

  const row = (typeof loaded === "object" ? loaded : target) as ObjectLiteral;
  // Another writer may move it before this save takes its lock.
  const [ofOwner] = keyConditions(key.joinColumns, [storedKey(key, subject.databaseEntity!)]);
  if (isSoft(entity))
    plan.orphans.push({
      entity: entity.findInheritanceMetadata(row),
      row,
      where: ofOwner?.(ownName(entity)),
    });
  else if (relation.isOneToOne) plan.replaced.push({ entity, row });
  else
    plan.subjects.push(
      new Subject({
        metadata: entity,
        parentSubject: subject,
        identifier: target as ObjectLiteral,
        mustBeRemoved: true,
      }),
    );
  return true;
}
