// What becomes of a row that its owner drops.
import type { ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { Subject } from "typeorm/persistence/Subject";
import { defaultsOf, relationPolicies } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { keyConditions } from "../../sql/keys";
import { ownName } from "../../sql/names";
import { isSoft, type Plan } from "./plan";
import { storedKey, type RelationEnd } from "./relation-ends";

/** The columns that become null when a to-one does. A key may share others, such as the tenant, with the row itself. */
export function clearedColumns(key: RelationMetadata, scope: Scope): ColumnMetadata[] {
  const nullable = key.joinColumns.filter(({ isNullable }) => isNullable);
  if (nullable.length < 2) return nullable;
  const filled = new Set(defaultsOf(key.entityMetadata, scope).map(([column]) => column.databaseName));
  const own = nullable.filter(({ databaseName }) => !filled.has(databaseName));
  return own.length > 0 ? own : nullable;
}

/**
 * Plans the deletion or the detachment of a dropped row. False if TypeORM's own handling is right for it.
 * `row` is the caller's object for it, or else its id.
 */
export function takeOrphan(plan: Plan, end: RelationEnd, id: ObjectLiteral, row: ObjectLiteral): boolean {
  const { subject, relation, held } = end;
  const key = relation.inverseRelation;
  if (relation.isManyToMany || !key) return false;
  const entity = relation.inverseEntityMetadata;
  const action = key.orphanedRowAction;
  const cleared = clearedColumns(key, plan.scope).length;
  const isDeleted =
    action === "delete" || action === "soft-delete" || (action === "nullify" && cleared === 0);
  const statement = { metadata: entity, parentSubject: subject, identifier: id };

  const isOurs =
    relationPolicies.get(relation)?.owned ||
    (isSoft(entity) && isDeleted && (relation.isOneToMany || held.size === 0));
  if (!isOurs) {
    // TypeORM deletes a row whose key cannot be null as a whole.
    if (!relation.isOneToMany || action !== "nullify" || cleared === 0 || cleared === key.joinColumns.length)
      return false;
    plan.add(
      subject,
      new Subject({ ...statement, canBeUpdated: true, changeMaps: [{ relation: key, value: null }] }),
    );
  } else if (isSoft(entity)) {
    // Another writer may move it before this save takes its lock.
    const [ofOwner] = keyConditions(key.joinColumns, [storedKey(key, subject.databaseEntity!)]);
    plan.orphans.push({
      entity: entity.findInheritanceMetadata(row),
      row,
      id,
      where: ofOwner?.(ownName(entity)),
    });
  } else if (relation.isOneToOne) plan.replaced.push({ entity, row, id, hasSuccessor: held.size > 0 });
  else plan.add(subject, new Subject({ ...statement, mustBeRemoved: true }));
  return true;
}
