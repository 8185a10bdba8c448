import type { ObjectLiteral } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import type { Subject } from "typeorm/persistence/Subject";
import { groupBy } from "../../group-by";
import { softRowsOf } from "../../policy/policy";
import { requiredRules, visibleSql } from "../../policy/visibility";
import { distinctKeys, idText, keyOf, keyText } from "../../sql/keys";
import { allOf, columnSql, ownName } from "../../sql/names";
import { keySelection, narrowed, selectValues } from "../../sql/selection";
import { Session } from "../../sql/session";
import type { GivenEntity } from "./given-entities";
import { rowName, type Plan } from "./plan";
import { loadedRelated, relatedList, relatedValue } from "./snapshots";

/**
 * A move can take two saves: the old owner's deletes the row as an orphan, and the new owner's must bring it back.
 * Rows that were deleted in any other way stay deleted.
 */
export async function planAdoptions(plan: Plan): Promise<void> {
  const subjects = new Map(plan.subjects.map((subject) => [subject.entity as unknown, subject]));
  const mayBeDeleted = (target: unknown): boolean => {
    const subject = subjects.get(target);
    return typeof target === "object" && (!subject || plan.stored.get(subject)?.deleted === true);
  };
  const candidates = plan.subjects.flatMap((subject) => [
    ...addedTargets(subject).filter(({ row }) => mayBeDeleted(row)),
    ...(plan.stored.get(subject)?.deleted && changesOwner(subject)
      ? [{ entity: subject.metadata, row: subject.entity! }]
      : []),
  ]);

  const session = new Session(plan.runner.connection, plan.runner);
  for (const [entity, items] of groupBy(candidates, (item) => item.entity)) {
    const alias = ownName(entity);
    const isOrphan = softRowsOf(entity)?.orphanSql(alias);
    if (!isOrphan) continue;
    const rows = keySelection(entity, distinctKeys(items.map(({ row }) => keyOf(entity, row) ?? [null])));
    const condition = allOf([isOrphan, visibleSql(entity, alias, plan.scope, { only: requiredRules })]);
    const keys = await selectValues(
      session,
      entity,
      narrowed(rows, condition),
      entity.primaryColumns.map((column) => columnSql(column, alias)),
      "",
    );
    const orphans = new Set(keys.map(keyText));
    for (const item of items)
      if (orphans.has(idText(entity, item.row) ?? "")) plan.adopted.set(rowName(entity, item.row), item);
  }
}

const holdsTargets = (relation: RelationMetadata): boolean =>
  relation.isOneToMany || relation.isOneToOneNotOwner;

function addedTargets({ metadata, entity: row }: Subject): GivenEntity[] {
  return metadata.relations.flatMap((relation) => {
    const entity = relation.inverseEntityMetadata;
    const targets =
      row && holdsTargets(relation) && softRowsOf(entity)
        ? relatedList(relation, relatedValue(relation, row))
        : [];
    if (targets.length === 0) return [];
    const loaded = new Set(loadedRelated(row!, relation)?.map((target) => idText(entity, target)));
    return targets
      .filter((target) => !loaded.has(idText(entity, target)))
      .map((target) => ({ entity, row: target as ObjectLiteral }));
  });
}

function changesOwner({ metadata, entity: row, databaseEntity }: Subject): boolean {
  return metadata.relationsWithJoinColumns.some(
    (relation) =>
      relation.inverseRelation &&
      relation.joinColumns.some((column) => {
        const [given, stored] = [row!, databaseEntity!].map((holder): unknown =>
          column.getEntityValue(holder),
        );
        return given !== undefined && given !== null && keyText([given]) !== keyText([stored]);
      }),
  );
}
