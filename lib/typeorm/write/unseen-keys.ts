import type { EntityMetadata, ObjectLiteral } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { canHide } from "../../policy/visibility";
import { idText } from "../../sql/keys";
import { withRunner } from "../../sql/session";
import { mainEntity, scopeOf, type Builder } from "../builder-state";
import { loadedRelated, relatedList, relatedValue, replaceRelated } from "../save/snapshots";
import { loadStored } from "../save/stored-rows";

// `update` and `upsert` also take a loaded entity, whose hidden to-one must not be written back as null.

/** The to-ones without a key property that read as null when the object was loaded, and that the caller left so. */
export function unseenRelations(entity: EntityMetadata, row: ObjectLiteral): RelationMetadata[] {
  return entity.relationsWithJoinColumns.filter(
    (relation) =>
      loadedRelated(row, relation)?.length === 0 &&
      relatedValue(relation, row) === null &&
      canHide(relation) &&
      relation.joinColumns.some(({ isVirtual }) => isVirtual),
  );
}

/** An upsert sets the same columns of all its rows, so while it runs those relations hold their stored keys. */
export async function withStoredKeys<T>(
  builder: Builder & { getValueSets(): ObjectLiteral[] },
  upsert: () => Promise<T>,
): Promise<T> {
  const entity = mainEntity(builder)!;
  const unseen = builder
    .getValueSets()
    .flatMap((row) => unseenRelations(entity, row).map((relation) => ({ row, relation })));
  if (unseen.length === 0) return upsert();

  const owners = unseen.map(({ row }) => row);
  const relations = [...new Set(unseen.map(({ relation }) => relation.propertyPath))];
  const query = { scope: scopeOf(builder), relations };
  const found = await withRunner(builder, (runner) => loadStored(runner, entity, owners, query));
  try {
    for (const { row, relation } of unseen) {
      const stored = found.get(idText(entity, row) ?? "");
      const [key] =
        stored && !stored.outside ? relatedList(relation, relatedValue(relation, stored.row)) : [];
      if (key) replaceRelated(relation, row, key);
    }
    return await upsert();
  } finally {
    for (const { row, relation } of unseen) replaceRelated(relation, row, null);
  }
}
