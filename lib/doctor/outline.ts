import type { DataSource, EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import type { SoftDeleteAction } from "../soft-delete/declarations";
import { referencedBy } from "../soft-delete/mapping/keys";
import { tableOf, type ForeignKey } from "../soft-delete/model";
import { columnSql, rootOf } from "../sql/names";

// The mapping as the commands see it: with the pack's markers, and with TypeORM's own `@DeleteDateColumn`.

export interface AnyMarker {
  readonly column: ColumnMetadata;
  liveSql(alias: string): string;
}

export interface Link extends ForeignKey {
  readonly parent: EntityMetadata;
  readonly property: string;
  readonly action: SoftDeleteAction;
}

/** One for each table, by name. */
export function entitiesOf(dataSource: DataSource): EntityMetadata[] {
  const entities = dataSource.entityMetadatas
    .filter(({ tableType }) => tableType === "regular")
    .sort((one, other) => one.name.localeCompare(other.name, "en"));
  const usesPack = dataSource.subscribers.some(
    ({ constructor }) => constructor.name === "SoftDeleteSubscriber",
  );
  if (usesPack && entities.some((entity) => !tableOf(entity))) {
    throw new Error(
      "The DataSource lacks withKeepsake, or uses another copy of typeorm-keepsake than this command. Run the project's own, with npx keepsake.",
    );
  }
  return entities;
}

export function markerOf(entity: EntityMetadata): AnyMarker | undefined {
  const column = entity.deleteDateColumn;
  return (
    tableOf(entity)?.marker ??
    (column && { column, liveSql: (alias) => `${columnSql(column, alias)} IS NULL` })
  );
}

/** The keys that the entity holds. */
export function linksOf(entity: EntityMetadata): Link[] {
  const edges = tableOf(entity)?.parents;
  if (!edges) return entity.relationsWithJoinColumns.map((relation) => stockLink(entity, relation));
  return edges.map((edge) =>
    edge.relation && edge.action === "KEEP" && !edge.parent.marker
      ? { ...edge, ...stockLink(entity, edge.relation) }
      : { ...edge, parent: edge.parent.entity },
  );
}

/** With the action that `@SoftDelete` would give it. */
function stockLink(holder: EntityMetadata, relation: RelationMetadata): Link {
  const { joinColumns: columns, inverseRelation, onDelete } = relation;
  const parent = rootOf(relation.inverseEntityMetadata);
  const cascades =
    onDelete === "CASCADE" || inverseRelation?.isCascadeRemove || inverseRelation?.isCascadeSoftRemove;
  const action = onDelete === "RESTRICT" ? "RESTRICT" : cascades && markerOf(holder) ? "CASCADE" : "KEEP";
  return {
    holder,
    parent,
    columns,
    referenced: referencedBy(relation),
    constrained: relation.createForeignKeyConstraints,
    property: relation.propertyPath,
    action: markerOf(parent) ? action : "KEEP",
  };
}
