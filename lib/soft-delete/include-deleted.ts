import { softRowsOf } from "../policy/policy";
import { includingDeleted } from "../policy/visibility";
import { declareNote, holdersOf, relationsOf, type BuiltMapping } from "../typeorm";

const KIND = "include-deleted";

/**
 * The relation shows its deleted targets, however it is loaded. Filters and restrictions still hold.
 *
 * @example
 * \@ManyToOne(() => Product) \@IncludeDeleted() product!: Product;
 */
export function IncludeDeleted(): PropertyDecorator {
  return ({ constructor }, property) => declareNote(constructor, { kind: KIND }, String(property));
}

/** Runs once the entities have their markers. */
export function applyIncludeDeleted(mapping: BuiltMapping): void {
  for (const note of mapping.notes.filter(({ declaration }) => declaration.kind === KIND)) {
    const relations = relationsOf(mapping.entities, note);
    for (const { name } of relations.length === 0 ? holdersOf(mapping.entities, note) : []) {
      mapping.report({
        entity: name,
        property: note.property,
        cause: "it has @IncludeDeleted, and is not a relation",
        fix: "Put it on a relation",
      });
    }
    for (const relation of relations) {
      const target = relation.inverseEntityMetadata;
      includingDeleted.add(relation);
      if (softRowsOf(target) || !target.deleteDateColumn) continue;
      mapping.report({
        entity: relation.entityMetadata.name,
        property: relation.propertyPath,
        cause: `@IncludeDeleted cannot show the rows that TypeORM itself hides by the @DeleteDateColumn of ${target.name}`,
        fix: `Add @SoftDelete() to ${target.name}`,
      });
    }
  }
}
