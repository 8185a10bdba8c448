// Compares the managed columns with the real ones, for the schema builder and for the doctor.
import { TableColumn } from "typeorm";
import type { DataSource, Driver, EntityMetadata, QueryRunner, Table } from "typeorm";
import { Query } from "typeorm/driver/Query";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { TableUtils } from "typeorm/schema-builder/util/TableUtils";
import { dialectOf } from "../../dialect";
import { MappingError, type MappingProblem } from "../../errors";
import { managedColumns } from "../../policy/codec";
import { queryOf, Session, withRunner } from "../../sql/session";
import type { ColumnPlan, Planning } from "./plan";
import { carryNotes } from "./sqlite-comments";

export interface Compared {
  readonly column: ColumnMetadata;
  readonly table: Table | undefined;
  readonly real: TableColumn | undefined;
  readonly plan: ColumnPlan;
  /** Why the column cannot become what the mapping says. */
  readonly refusal?: MappingProblem;
}

export const plannings = new WeakMap<Driver, Planning>();

/** The metadata that each result of `fitted` stands in for. */
export const originals = new WeakMap<ColumnMetadata, ColumnMetadata>();

const kept = new WeakSet<ColumnMetadata>();

/** For a column without a codec that must never be dropped for a change of its type either. */
export function keepInPlace(column: ColumnMetadata | undefined): void {
  if (column) kept.add(column);
}

function isCompared(column: ColumnMetadata): boolean {
  return (
    (managedColumns.has(column) || kept.has(column)) && !column.isVirtualProperty && !column.asExpression
  );
}

export function hasCompared({ columns }: EntityMetadata): boolean {
  return columns.some(isCompared);
}

function tableOf(entity: EntityMetadata, tables: readonly Table[]): Table | undefined {
  const { driver } = entity.connection;
  const pathOf = (target: EntityMetadata | Table): string => {
    const { tableName, schema, database } = driver.parseTableName(target);
    return driver.buildTableName(tableName, schema, database);
  };
  const path = pathOf(entity);
  return tables.find((table) => table.name.endsWith(entity.tableName) && pathOf(table) === path);
}

/** `isNew` tells a real column that only has the name of the mapped one. */
export async function compare(
  runner: QueryRunner,
  entities: readonly EntityMetadata[],
  tables: readonly Table[],
  isNew: (column: ColumnMetadata, real: TableColumn) => boolean = () => false,
): Promise<Compared[]> {
  const dataSource = runner.manager.connection;
  const planner = plannings.get(dataSource.driver)!(queryOf(new Session(dataSource, runner)));
  const compared: Compared[] = [];
  for (const entity of entities.filter(hasCompared)) {
    const table = tableOf(entity, tables);
    for (const column of entity.columns.filter(isCompared)) {
      const named = table?.findColumnByName(column.databaseName);
      const real = named && isNew(column, named) ? undefined : named;
      try {
        compared.push({ column, table, real, plan: await planner(column, real, table?.columns ?? []) });
      } catch (error) {
        if (!(error instanceof MappingError)) throw error;
        compared.push({ column, table, real, plan: { mapped: {} }, refusal: error.problems[0] });
      }
    }
  }
  return compared;
}

/** The column that TypeORM would create for the mapping. */
export function wantedColumn(column: ColumnMetadata): TableColumn {
  return new TableColumn(
    TableUtils.createTableColumnOptions(column, column.entityMetadata.connection.driver),
  );
}

/** The column as the schema builder is to see it. It stands in for the real metadata, which is in use meanwhile. */
export function fitted({ column, real, plan }: Compared): ColumnMetadata {
  const { keepsDefault, ...mapped } = plan.mapped;
  const managed = managedColumns.get(column);
  const view = Object.assign(Object.create(column) as ColumnMetadata, mapped);
  const sql = plan.realDefault ?? (real?.default as string | undefined);
  if (keepsDefault) view.default = sql && ((): string => sql);
  // TypeORM would take a server's own way to print a default for a change.
  const isDeclaredDefault = (reported: string): boolean =>
    keepsDefault === true ||
    (plan.isDeclaredDefault?.(reported) ?? managed?.isDeclaredDefault?.(reported) ?? false);
  if (managed) managedColumns.set(view, { ...managed, isDeclaredDefault });
  originals.set(view, column);
  return view;
}

async function loadTables(runner: QueryRunner, entities: readonly EntityMetadata[]): Promise<Table[]> {
  if (entities.length === 0) return [];
  await runner.connect();
  // TypeORM looks up each generated column in a table of its own, which a database may not have.
  const reader = Object.assign(Object.create(runner) as QueryRunner, {
    selectTypeormMetadataSql: () => new Query("SELECT '' AS value"),
  });
  const tables = await reader.getTables(entities.map(({ tablePath }) => tablePath));
  if (dialectOf(runner.manager.connection).schema.rebuildsTables) await carryNotes(reader, tables);
  return tables;
}

/** The entities' columns as the database has them, by the rules of TypeORM's own loader. */
export function realColumns(
  dataSource: DataSource,
  entities: readonly EntityMetadata[],
): Promise<Map<EntityMetadata, Table | undefined>> {
  return withRunner(dataSource.manager, async (runner) => {
    const tables = await loadTables(runner, entities);
    return new Map(entities.map((entity) => [entity, tableOf(entity, tables)]));
  });
}

/** What a migration would do to each managed column. It only reads. */
export async function compareColumns(
  dataSource: DataSource,
  entities: readonly EntityMetadata[],
): Promise<(Compared & { readonly wanted: TableColumn; readonly differs: boolean })[]> {
  const managed = entities.filter(hasCompared);
  if (managed.length === 0) return [];
  const all = await withRunner(dataSource.manager, async (runner) =>
    compare(runner, managed, await loadTables(runner, managed)),
  );
  return all.map((compared) => {
    const view = fitted(compared);
    const differs =
      dataSource.driver.findChangedColumns(compared.real ? [compared.real] : [], [view]).length > 0;
    return { ...compared, wanted: wantedColumn(view), differs };
  });
}
