import type { EntityMetadata } from "typeorm";
import { linkRules, policies, policyOf, type WriteGuard } from "./policy";

/** For a junction, the entity that maps the same table, if that hides rows. */
export const linkEntities = new WeakMap<EntityMetadata, EntityMetadata>();

/** A many-to-many over the table of an entity reads and writes that entity's rows, and so keeps its rules. */
export function shareLinkEntities(entities: readonly EntityMetadata[]): void {
  const tables = entities.filter(
    (entity) => entity.tableType === "regular" && policies.get(entity)?.rules.length,
  );
  for (const junction of entities.filter(({ isJunction }) => isJunction)) {
    const entity = tables.find(({ tablePath }) => tablePath === junction.tablePath);
    if (!entity) continue;
    const { rules, guards } = policyOf(entity);
    linkEntities.set(junction, entity);
    linkRules.set(junction, [...(linkRules.get(junction) ?? []), ...rules]);
    policyOf(junction).guards.push(
      ...guards.map((guard): WriteGuard => ({ insert: (write) => guard.insert?.(write) })),
    );
    for (const { referencedColumn } of junction.columns)
      if (referencedColumn) policyOf(referencedColumn.entityMetadata);
  }
}
