// Reads the real tables, and finds what the mapping has and they lack.
import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../dialect";
import type { Query, StoredColumn } from "../dialect/contracts/purge";
import { groupBy } from "../group-by";
import { propertyOf } from "../sql/names";
import type { Finding } from "./finding";

export interface StoredIndex {
  readonly name: string;
  readonly isUnique: boolean;
  readonly isPrimary: boolean;
  readonly isPartial: boolean;
  /** Null for an expression. */
  readonly columns: readonly (string | null)[];
  /** Its columns, expressions and condition. */
  readonly text: string;
}

/** A foreign key that says ON DELETE CASCADE. */
export interface StoredCascade {
  readonly target: string;
  readonly columns: readonly string[];
}

/** An entity's table as the database has it, which need not be as the mapping says. */
export interface StoredTable {
  readonly entity: EntityMetadata;
  /** Empty if the table is missing. */
  readonly columns: readonly StoredColumn[];
  readonly indexes: readonly StoredIndex[];
  readonly cascades: readonly StoredCascade[];
}

function byName<Part extends { readonly name: string }>(parts: readonly Part[]): [Part, ...Part[]][] {
  return [...groupBy(parts, ({ name }) => name).values()] as [Part, ...Part[]][];
}

export async function readTable(query: Query, entity: EntityMetadata): Promise<StoredTable> {
  const dialect = dialectOf(entity.connection).doctor;
  const catalog = dialectOf(entity.connection).purge;
  const table = catalog.nameOf(entity);
  return {
    entity,
    columns: await catalog.columnsOf(query, table),
    indexes: byName(await dialect.indexesOf(query, table)).map((parts) => ({
      name: parts[0].name,
      isUnique: Number(parts[0].isUnique) === 1,
      isPrimary: Number(parts[0].isPrimary) === 1,
      isPartial: parts[0].condition !== null,
      columns: parts.map(({ column }) => column),
      text: parts.flatMap(({ column, expression, condition }) => [column, expression, condition]).join(" "),
    })),
    cascades: byName(await dialect.cascadesOf(query, table)).map((parts) => ({
      target: parts[0].target,
      columns: parts.map(({ column }) => column),
    })),
  };
}

export function sameName(one: string | null, other: string | null): boolean {
  return one?.toLowerCase() === other?.toLowerCase();
}

export function sameColumns(names: readonly (string | null)[], columns: readonly ColumnMetadata[]): boolean {
  const has = ({ databaseName }: ColumnMetadata): boolean =>
    names.some((name) => sameName(name, databaseName));
  return names.length === columns.length && columns.every(has);
}

export function hasColumns(table: StoredTable | undefined, columns: readonly ColumnMetadata[]): boolean {
  return columns.every(({ databaseName }) => table?.columns.some(({ name }) => sameName(name, databaseName)));
}

export function columnNamed(entity: EntityMetadata, name: string | null): ColumnMetadata | undefined {
  return entity.columns.find(({ databaseName }) => sameName(databaseName, name));
}

/** For a column that is not mapped, its own name. */
export function propertiesOf(entity: EntityMetadata, names: readonly (string | null)[]): string[] {
  const properties = names.map((name) => {
    const column = columnNamed(entity, name);
    return column ? propertyOf(column) : name;
  });
  return [...new Set(properties.filter((property) => property !== null))];
}

export function missingParts(table: StoredTable): Finding[] {
  const { name: entity, tablePath, columns } = table.entity;
  const missing = columns.filter((column) => !column.isVirtualProperty && !hasColumns(table, [column]));
  if (missing.length === 0) return [];
  const cause =
    table.columns.length === 0
      ? `the database has no table ${tablePath}`
      : `the table ${tablePath} lacks ${missing.map(({ databaseName }) => databaseName).join(", ")}`;
  return [{ check: "schema", entity, cause, fix: "Generate and run a migration, then run doctor again" }];
}
