import type { DateTime } from "luxon";
import type { ColumnOptions, DataSource, EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { Database } from "../dialect/database";
import type { BuilderLayer } from "../typeorm/builders";
import type { MappingExtension } from "../typeorm/mapping";

// SKELETON: the signatures that the bootstrap and soft delete call. The time work replaces the bodies.

export interface TimeOptions {
  readonly timeZone: string;
  readonly now?: () => DateTime;
}

/** Layers for `composeBuilders`. They sit nearest to TypeORM, below those of soft delete and filters. */
export const valueLayers: readonly BuilderLayer[] = [];

/** Once per DataSource, from `withKeepsake`, before it connects. Options are read anew at each `initialize()`. */
export function installTime(_dataSource: DataSource, _options: () => TimeOptions): void {}

/** Once per `initialize()`, after it connected. Its `beforeBuild` runs after soft delete has added its columns. */
export function timeMapping(
  _dataSource: DataSource,
  _options: TimeOptions,
  _database: Database,
): MappingExtension {
  return {};
}

/** The column options that `@InstantColumn(options)` gives to TypeORM. Soft delete declares its marker with it. */
export function instantColumnOptions(options: Pick<ColumnOptions, "name" | "nullable">): ColumnOptions {
  return { ...options, type: Date };
}

/** Whether the column holds an instant: one of our instant-like columns, or a plain date-and-time column. */
export function holdsInstant(column: ColumnMetadata): boolean {
  return column.type === Date || /^(datetime|timestamp)/.test(String(column.type));
}

/** A value for one physical column: ready to bind, or SQL. */
export type StoredValue =
  | { readonly column: ColumnMetadata; readonly value: unknown }
  | { readonly column: ColumnMetadata; readonly sql: string };

/**
 * What to bind, in hand-built SQL, to store or match `value` in a column for which `holdsInstant` is true.
 * `value` is anything an instant column takes. The column itself comes first, then any `_tz` and `_zone` columns.
 */
export function storedInstant(
  dataSource: DataSource,
  column: ColumnMetadata,
  value: DateTime | Date | string | null,
): { readonly column: ColumnMetadata; readonly value: unknown }[] {
  const date = value !== null && typeof value === "object" && "toJSDate" in value ? value.toJSDate() : value;
  return [{ column, value: dataSource.driver.preparePersistentValue(date, column) }];
}

/** What a hand-built UPDATE of the entity must also set: `@UpdateTimestamp` and `@UpdateDateColumn` columns. */
export function updateTimes(_dataSource: DataSource, _entity: EntityMetadata, _now: DateTime): StoredValue[] {
  return [];
}
