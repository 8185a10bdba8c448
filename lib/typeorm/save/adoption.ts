import type { ObjectLiteral } from "typeorm";
import type { Subject } from "typeorm/persistence/Subject";
import { groupBy } from "../../group-by";
import { softRowsOf } from "../../policy/policy";
import { requiredRules } from "../../policy/visibility";
import { writableSql } from "../../policy/writable";
import { exactSql, stored } from "../../sql/keys";
import { allOf, ownName } from "../../sql/names";
import { keySelection, narrowed, selectValues } from "../../sql/selection";
import { Session } from "../../sql/session";
import type { GivenEntity } from "./given-entities";
import { pointingElsewhere, type Pointing } from "./moves";
import { isSoft, type Plan } from "./plan";
import { holdsTargets, isObject, listedId, seenName, targetName } from "./relation-ends";
import { keysOf } from "./row-names";
import { loadedRelated, relatedList, relatedValue } from "./snapshots";

/**
 * A move can take two saves: the old owner's deletes the row as an orphan, and the new owner's must bring it back.
 * Rows that were deleted in any other way stay deleted.
 */
export async function planAdoptions(plan: Plan): Promise<void> {
  const keys = plan.subjects.flatMap((subject) =>
    plan.stored.get(subject)?.deleted ? ownersOf(subject) : [],
  );
  const added = plan.subjects.flatMap((subject) => addedTargets(plan, subject));
  if (keys.length === 0 && added.length === 0) return;
  const candidates = [...added, ...(await pointingElsewhere(plan, keys)).map(({ item }) => item)];

  const session = new Session(plan.runner.connection, plan.runner);
  for (const [entity, items] of groupBy(candidates, (item) => item.entity)) {
    const { primaryColumns } = entity;
    const alias = ownName(entity);
    const isOrphan = softRowsOf(entity)?.orphanSql(alias);
    if (!isOrphan) continue;
    const asked = keysOf(
      entity,
      items.map(({ id }) => id),
    );
    const condition = allOf([isOrphan, writableSql(entity, alias, plan.scope, { only: requiredRules })]);
    const rows = narrowed(keySelection(entity, asked), condition);
    const found = await selectValues(
      session,
      entity,
      rows,
      primaryColumns.map((column) => exactSql(column, alias)),
      "",
    );
    await plan.names.match(entity, asked, found);
    const orphans = new Set(found.map((key) => plan.names.ofKey(entity, primaryColumns, key)));
    for (const item of items) {
      const name = plan.names.ofRow(entity, item.id);
      if (name && orphans.has(name)) plan.adopted.set(name, item);
    }
  }
}

/** The targets that the entity was not loaded with, and that may be deleted. */
function addedTargets(plan: Plan, subject: Subject): GivenEntity[] {
  const { metadata, entity: owner } = subject;
  return metadata.relations.flatMap((relation) => {
    const entity = relation.inverseEntityMetadata;
    if (!owner || !holdsTargets(relation) || !isSoft(entity)) return [];
    const targets = relatedList(relation, relatedValue(relation, owner))
      .filter(isObject)
      .filter((row) => {
        const saved = plan.subjectOf(row);
        return !saved || plan.stored.get(saved)?.deleted;
      });
    if (targets.length === 0) return [];
    const loaded = new Set(
      loadedRelated(owner, relation)?.map((row) => seenName(plan, subject, relation, row)),
    );
    return targets
      .map((row) => ({ entity, row, id: listedId(plan, subject, relation, row) as ObjectLiteral }))
      .filter(({ id }) => !loaded.has(targetName(plan, relation, id)));
  });
}

function ownersOf(subject: Subject): (Pointing & { item: GivenEntity })[] {
  const { metadata: entity, databaseEntity, identifier: id } = subject;
  const row = subject.entity!;
  return entity.relationsWithJoinColumns
    .filter(({ inverseRelation }) => inverseRelation)
    .map((relation) => ({
      relation,
      row,
      former: relation.joinColumns.map((column) => stored(column, column.getEntityValue(databaseEntity!))),
      item: { entity, row, id },
    }));
}
