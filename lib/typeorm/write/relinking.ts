// Adds a many-to-many link again whose row is a deleted entity.
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import { linkEntities } from "../../policy/link-entities";
import { softRowsOf, type Insertion, type Step } from "../../policy/policy";
import { scopeRules } from "../../policy/visibility";
import { writableSql } from "../../policy/writable";
import { heldKeys } from "../../sql/equality";
import { keyText } from "../../sql/keys";
import { allOf, ownName, unless } from "../../sql/names";
import { keySelection, lockKeys, narrowed } from "../../sql/selection";
import { isCollated } from "../../sql/stored-form";
import { changeByCriteria } from "./criteria-change";
import { touchableLinkSql } from "./links";

/** Whether a deleted link keeps its pair taken. Otherwise it gets a successor. */
function holdsPair(entity: EntityMetadata, junction: EntityMetadata): boolean {
  const unique = [...entity.uniques, ...entity.indices.filter(({ isUnique, where }) => isUnique && !where)];
  return [entity.primaryColumns, ...unique.map(({ columns }) => columns)].some(
    (key) =>
      key.length > 0 && key.every(({ databaseName }) => junction.findColumnWithDatabaseName(databaseName)),
  );
}

/** Restores such links, as `save` does, and leaves them out of the statement. */
export function relinkStep(write: Insertion, keepOnly: (rows: ObjectLiteral[]) => void): Step | undefined {
  const { entity: junction, scope, rows } = write;
  const entity = linkEntities.get(junction);
  const soft = entity && softRowsOf(entity);
  const pairs = soft && !write.isUpsert && holdsPair(entity, junction) && write.known(junction.columns);
  if (!pairs) return undefined;
  const alias = ownName(entity);
  const deleted = allOf([
    unless(soft.liveSql(alias)),
    writableSql(entity, alias, scope, { only: scopeRules }),
    touchableLinkSql(junction, alias, scope),
  ]);

  return async (session, send) => {
    const { columns } = junction;
    const found = await lockKeys(
      session,
      entity,
      narrowed(keySelection(entity, pairs, columns), deleted),
      columns,
    );
    if (found.length === 0) return send();
    await session.protect();
    const restored = new Set(found.map(keyText));
    const held = columns.some(isCollated) ? await heldKeys(session, entity, pairs, columns) : undefined;
    await changeByCriteria(session, "restore", { entity, selection: keySelection(entity, found, columns) });
    keepOnly(
      rows.filter((_, index) => !restored.has(keyText(held?.get(keyText(pairs[index]!)) ?? pairs[index]!))),
    );
    return send();
  };
}
