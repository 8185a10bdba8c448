// The graph that deletions follow: tables, their markers, and the edges between them.
import type { DateTime } from "luxon";
import type { DataSource, EntityMetadata, ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { rootOf } from "../sql/names";
import type { SoftDeleteAction } from "./declarations";

export type DeletionTime = DateTime | Date | string;

/** How the rows of a table say that they are deleted. */
export interface Marker {
  readonly column: ColumnMetadata;
  readonly isTime: boolean;
  /** The entity value of a new row, if it needs one. */
  readonly liveValue: unknown;
  /** Never unknown for a live row. `alias` is escaped. */
  liveSql(alias: string | undefined): string;
  isDeletedValue(value: unknown): boolean;
  markSql(time: DeletionTime): string[];
  unmarkSql(): string[];
}

export interface Settings {
  now(): DateTime;
  actor(): string | undefined;
  /** Whether several nodes of a cluster take writes. */
  multiPrimary(): boolean;
}

/** A table, with the keys that lead to it and from it. Under single-table inheritance, `entity` is the root. */
export interface Table {
  readonly entity: EntityMetadata;
  readonly settings: Settings;
  marker?: Marker;
  deletedBy?: ColumnMetadata;
  /** The `set` option. */
  set?: () => object;
  /** The column that names the deletion of each row. */
  stamp?: ColumnMetadata;
  /** The lock that keeps a row from being deleted and lets it be updated, if the table allows one. */
  keyLock?: string;
  readonly children: Edge[];
  readonly parents: Edge[];
  /** The keys of link tables that point to it. */
  readonly junctions: ForeignKey[];
  /** The relations whose targets it owns without their holding a key to it. */
  readonly owns: Pointer[];
  /** What keeps one of its rows from being deleted as an owned target. */
  readonly pointers: Pointer[];
}

/** Columns that point to rows. `edges.ts` turns its conditions into SQL. */
export interface ForeignKey {
  readonly holder: EntityMetadata;
  readonly columns: readonly ColumnMetadata[];
  readonly referenced: readonly ColumnMetadata[];
  /** Whether the database has the constraint. */
  readonly constrained: boolean;
  /** The subclasses whose rows hold it, and those that it points to. Undefined for all of a table. */
  readonly holders?: readonly EntityMetadata[];
  readonly targets?: readonly EntityMetadata[];
  /** Whether another key has the same columns. */
  sharesColumns?: boolean;
  /** Which rows point here, where the same columns also point to other tables. */
  kindSql?: (alias: string) => string | undefined;
}

/** A key with its action. One relation gives several edges where subclasses differ in the action. */
export interface Edge extends ForeignKey {
  readonly child: Table;
  readonly parent: Table;
  readonly property: string;
  /** Undefined for a `@ForeignKey`. */
  readonly relation: RelationMetadata | undefined;
  /** The parent's relations that list these children. */
  readonly sides: readonly RelationMetadata[];
  readonly action: SoftDeleteAction;
  /** As the mapping states it, with or without a constraint. */
  readonly onDelete: string | undefined;
  /** Whether a child that loses this key is deleted. */
  readonly ownsChildren: boolean;
}

/** A to-one, or one direction of a many-to-many. */
export interface Pointer {
  readonly source: Table;
  readonly target: Table;
  readonly relation: RelationMetadata | undefined;
  /** To the target, from the source or from the junction. */
  readonly key: ForeignKey;
  /** From the junction to the source. */
  readonly sourceKey?: ForeignKey;
  /** Whether a target that is detached is deleted. Otherwise only one whose owner is deleted. */
  readonly onDetach?: boolean;
}

export const tables = new WeakMap<EntityMetadata, Table>();

export function tableOf(entity: EntityMetadata): Table | undefined {
  return tables.get(rootOf(entity));
}

/** Whether no live row may point to a deleted one through the key. */
export function isGuarded({ action, parent }: Edge): boolean {
  return parent.marker !== undefined && (action === "CASCADE" || action === "RESTRICT");
}

/** One fixed order of tables, so that two operations lock them alike. */
export function inLockOrder({ entity: one }: Table, { entity: other }: Table): number {
  return one.tablePath.localeCompare(other.tablePath, "en");
}

/** The DataSource's soft-deletable tables, in lock order. */
export function softTables({ entityMetadatas }: DataSource): Table[] {
  return entityMetadatas
    .flatMap((entity) => tables.get(entity) ?? [])
    .filter(({ marker }) => marker)
    .sort(inLockOrder);
}

/** Whether the child owns the parent that it points to. */
export function isOwnership(edge: Edge): boolean {
  return edge.child.owns.some(({ key }) => key === edge);
}

/** The relations that own rows of the table without those holding the key. */
export function ownershipsOf(table: Table): Pointer[] {
  return table.pointers.filter((pointer) => pointer.source.owns.includes(pointer));
}

/** The owned targets that a soft delete of the table takes along. */
export function softlyOwned(table: Table): Pointer[] {
  return table.owns.filter(({ target }) => target.marker);
}

/** The tables, and all that a deletion which starts in them can take rows from, or hand rows over in. */
export function reachedFrom(starts: readonly Table[]): Table[] {
  const reached = new Set(starts);
  for (const table of reached) {
    for (const { child, action } of table.children) if (action !== "KEEP") reached.add(child);
    for (const { target } of softlyOwned(table)) reached.add(target);
  }
  return [...reached];
}

export function hasDependants(table: Table): boolean {
  return table.children.some(({ action }) => action !== "KEEP") || softlyOwned(table).length > 0;
}

/** Rows of a table without a marker are all live. */
export function liveSql({ marker }: Table, alias: string): string {
  return marker?.liveSql(alias) ?? "1 = 1";
}

/** Whether the object says that its row is deleted. Undefined if it holds no value of the marker. */
export function holdsDeleted({ marker }: Table, row: ObjectLiteral): boolean | undefined {
  const value: unknown = marker?.column.getEntityValue(row);
  return value === undefined || typeof value === "function" ? undefined : marker?.isDeletedValue(value);
}

/** Counts by entity name. An entity that has none is left out. */
export type Counts = Record<string, number>;

export function addCount(counts: Counts, { entity }: Table, rows: number): number {
  if (rows > 0) counts[entity.name] = (counts[entity.name] ?? 0) + rows;
  return rows;
}
