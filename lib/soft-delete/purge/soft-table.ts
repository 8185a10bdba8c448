import type { EntityMetadata } from "typeorm";
import { MappingError } from "../../errors";
import { tableOf, type Table } from "../model";

/** Throws for an entity that has no marker. */
export function softTableOf(entity: EntityMetadata): Table {
  const table = tableOf(entity);
  if (table?.marker) return table;
  throw new MappingError({
    entity: entity.name,
    cause: "the entity is not soft-deletable",
    fix: "Add @SoftDelete(), and call withKeepsake on its DataSource",
  });
}
