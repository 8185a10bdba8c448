// Records the managed columns of each entity.
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { managedColumns, managedEntities, type ManagedColumn } from "../../policy/codec";
import { manageColumn } from "./column";

export interface EntityClock {
  now(): unknown;
  /** The current time, as SQL for one of TypeORM's own date columns. */
  sqlFor(column: ColumnMetadata): string | undefined;
}

/** With the copies that TypeORM makes of a column that several relations share. */
export function allColumns(entities: readonly EntityMetadata[]): Set<ColumnMetadata> {
  return new Set(
    entities.flatMap(({ columns, relations }) => [
      ...columns,
      ...relations.flatMap((relation) => relation.joinColumns),
    ]),
  );
}

/** Puts the declared columns under their codecs, and every foreign key under that of the column it points to. */
export function manageEntities(
  entities: readonly EntityMetadata[],
  declared: ReadonlyMap<ColumnMetadata, ManagedColumn>,
  clock: EntityClock,
): void {
  const columns = [...allColumns(entities)];
  const referenced = new Set(columns.map((column) => column.referencedColumn));
  const codecOf = (start: ColumnMetadata): ManagedColumn["codec"] | undefined => {
    // Keys may point to each other in a circle. A set that is being walked takes each once.
    const chain = new Set([start]);
    for (const column of chain) {
      if (declared.has(column)) return declared.get(column)?.codec;
      if (column.referencedColumn) chain.add(column.referencedColumn);
    }
    return undefined;
  };

  for (const column of columns) {
    const codec = declared.has(column) || !column.transformer ? codecOf(column) : undefined;
    if (!codec) continue;
    const isKey = column.isPrimary || column.referencedColumn !== undefined || referenced.has(column);
    manageColumn(declared.get(column) ?? { column, codec, companions: [] }, isKey);
  }
  for (const entity of entities) manageEntity(entity, referenced, clock);
}

function manageEntity(entity: EntityMetadata, referenced: Set<unknown>, clock: EntityClock): void {
  const columns = entity.columns.flatMap((column) => managedColumns.get(column) ?? []);
  if (columns.length === 0) return;

  const byPath = new Map(columns.map((managed) => [managed.column.propertyPath, managed]));
  for (const { propertyPath, joinColumns, isWithJoinColumn } of entity.relations) {
    const managed = isWithJoinColumn && joinColumns.length === 1 && managedColumns.get(joinColumns[0]!);
    if (managed && !byPath.has(propertyPath)) byPath.set(propertyPath, managed);
  }

  // The rows of a view are told apart by all of their columns.
  const identifies = (column: ColumnMetadata): boolean =>
    column.isPrimary || referenced.has(column) || entity.tableType === "view";
  const { updateDateColumn } = entity;
  managedEntities.set(entity, {
    columns,
    byPath,
    wrapped: columns.filter(
      ({ column, codec, companions }) => companions.length > 0 || (identifies(column) && !codec.readsOnce),
    ),
    keys: new Set(entity.columns.filter((column) => identifies(column) || column.referencedColumn)),
    hasSql: columns.some(({ codec }) => codec.sql),
    updateDateSql: updateDateColumn && clock.sqlFor(updateDateColumn),
    now: () => clock.now(),
  });

  const key = entity.primaryColumns.length === 1 ? managedColumns.get(entity.primaryColumns[0]!) : undefined;
  if (!key) return;
  const ensureStock = entity.ensureEntityIdMap.bind(entity);
  // TypeORM takes any object for a map of ids.
  entity.ensureEntityIdMap = (id: unknown): ObjectLiteral =>
    typeof id === "object" && id !== null && key.codec.isValue(id)
      ? key.column.createValueMap(id)
      : ensureStock(id);
}
