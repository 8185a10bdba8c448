import type { EntityMetadata } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { rootOf } from "../../sql/names";
import { holdersOf, relationsOf, type BuiltMapping, type Note } from "../../typeorm";
import { ACTIONS, type SoftDeleteAction } from "../declarations";
import { notesOf } from "./notes";

/** What `@OnSoftDelete` and `@OrphanRemoval` say. */
export class RelationNotes {
  private readonly owned = new Set<RelationMetadata>();
  private readonly actions = new Map<RelationMetadata | string, SoftDeleteAction[]>();

  constructor(private readonly mapping: BuiltMapping) {
    for (const note of notesOf(mapping.notes, "orphan-removal")) {
      const relations = relationsOf(mapping.entities, note);
      if (relations.length === 0)
        this.reject(note, "@OrphanRemoval is not on a relation", "Move it to the owner's relation");
      for (const relation of relations) this.owned.add(relation);
    }

    for (const note of notesOf(mapping.notes, "on-soft-delete")) {
      const { action } = note.declaration;
      const relations = relationsOf(mapping.entities, note);
      const keys = relations.length > 0 ? relations : this.bareKeys(note);
      if (!ACTIONS.includes(action))
        this.reject(note, `"${action}" is not an action`, `Use one of ${ACTIONS.join(", ")}`);
      else if (keys.length === 0)
        this.reject(
          note,
          "@OnSoftDelete is not on a relation or a foreign key",
          "Move it to either side of the relation",
        );
      else if (relations.some((relation) => relation.isManyToMany)) {
        this.reject(
          note,
          "a many-to-many keeps its links when either end is deleted",
          "Remove @OnSoftDelete, and use @OrphanRemoval if the targets are owned",
        );
      } else for (const key of keys) this.actions.set(key, [...(this.actions.get(key) ?? []), action]);
    }
  }

  isOwned(relation: RelationMetadata): boolean {
    return this.owned.has(relation);
  }

  actionsOn(
    entity: EntityMetadata,
    property: string,
    relation: RelationMetadata | undefined,
  ): SoftDeleteAction[] {
    return this.actions.get(relation ?? keyName(entity, property)) ?? [];
  }

  private bareKeys(note: Note): string[] {
    return holdersOf(this.mapping.entities, note).flatMap((entity) =>
      rootOf(entity).foreignKeys.flatMap(({ columns: [first] }) =>
        first && first.propertyName === note.property && !first.relationMetadata
          ? keyName(entity, first.propertyPath)
          : [],
      ),
    );
  }

  private reject(note: Note, cause: string, fix: string): void {
    for (const { name } of holdersOf(this.mapping.entities, note))
      this.mapping.report({ entity: name, property: note.property, cause, fix });
  }
}

function keyName(entity: EntityMetadata, property: string): string {
  return `${rootOf(entity).name}.${property}`;
}
