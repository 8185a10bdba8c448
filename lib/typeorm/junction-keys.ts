import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";

/** The junction's keys to the relation's own entity, and to its target. */
export function junctionKeys(relation: RelationMetadata): {
  own: ColumnMetadata[];
  target: ColumnMetadata[];
} {
  const { ownerColumns, inverseColumns } = relation.junctionEntityMetadata!;
  return relation.isOwning
    ? { own: ownerColumns, target: inverseColumns }
    : { own: inverseColumns, target: ownerColumns };
}
