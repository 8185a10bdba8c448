import type { DataSource, EntityMetadata } from "typeorm";
import { describeTimeColumn, type TimeColumnDescription } from "../time";
import { durationTransformer, instantTransformer, periodTransformer, zoneTransformer } from "../time/public";
import { loadTransformer, type Transformer } from "./class-transformer";
import { declareLuxonType, type LuxonKind } from "./luxon-type";

/** By the kind of a time column, or by the transformer of a plain one. The other kinds hold text. */
const KINDS = new Map<TimeColumnDescription["kind"] | object | undefined, LuxonKind>([
  ["instant", "DateTime"],
  ["offsetDateTime", "DateTime"],
  ["zonedDateTime", "DateTime"],
  ["creationTimestamp", "DateTime"],
  ["updateTimestamp", "DateTime"],
  ["duration", "Duration"],
  ["period", "Duration"],
  ["zone", "Zone"],
  [instantTransformer, "DateTime"],
  [durationTransformer, "Duration"],
  [periodTransformer, "Duration"],
  [zoneTransformer, "Zone"],
]);

/** Tells class-transformer of the Luxon values of an initialized DataSource. Doing it again changes nothing. */
export function declareSerialization(dataSource: DataSource): void {
  const transformer = loadTransformer();
  if (!transformer) return;
  for (const entity of dataSource.entityMetadatas) declareColumns(transformer, entity);
}

function declareColumns(transformer: Transformer, entity: EntityMetadata): void {
  for (const column of entity.columns) {
    const kind = KINDS.get(describeTimeColumn(column)?.kind ?? column.transformer);
    const target = column.embeddedMetadata?.type ?? entity.target;
    // A foreign key shares its property with the relation.
    if (!kind || column.isVirtual || typeof target !== "function") continue;
    // A single-table parent lists its children's columns too, and each child has its own turn.
    if (typeof column.target === "function" && column.target.prototype instanceof target) continue;
    if (hasOwnRule(transformer, target, column.propertyName)) continue;
    declareLuxonType(transformer, target, column.propertyName, kind);
  }
}

function hasOwnRule(
  { storage, TransformationType }: Transformer,
  target: Function,
  property: string,
): boolean {
  return [TransformationType.PLAIN_TO_CLASS, TransformationType.CLASS_TO_PLAIN].some(
    (direction) => storage.findTransformMetadatas(target, property, direction).length > 0,
  );
}
