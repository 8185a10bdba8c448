// Compares the managed columns with the real ones, for the schema builder and for the doctor.
import { TableColumn } from "typeorm";
import type { DataSource, Driver, EntityMetadata, QueryRunner, Table } from "typeorm";
import { Query } from "typeorm/driver/Query";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { TableUtils } from "typeorm/schema-builder/util/TableUtils";
import { dialectOf } from "../../dialect";
import { MappingError, type MappingProblem } from "../../errors";
import { managedColumns, managedEntities } from "../../policy/codec";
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

function tableOf(entity: EntityMetadata, tables: readonly Table[]): Table | undefined {
  const { driver } = entity.connection;
  const pathOf = (target: EntityMetadata | Table): string => {
    const { tableName, schema, database } = driver.parseTableName(target);
    return driver.buildTableName(tableName, schema, database);
  };
  const path = pathOf(entity);
  return tables.find((table) => table.name.endsWith(entity.tableName) && pathOf(table) === path);
}

export async function compare(
  runner: QueryRunner,
  entities: readonly EntityMetadata[],
  tables: readonly Table[],
): Promise<Compared[]> {
  const dataSource = runner.manager.connection;
  const planner = plannings.get(dataSource.driver)!(queryOf(new Session(dataSource, runner)));
  const compared: Compared[] = [];
  for (const entity of entities.filter((each) => managedEntities.has(each))) {
    const table = tableOf(entity, tables);
    for (const column of entity.columns) {
      if (!managedColumns.has(column) || column.isVirtualProperty || column.asExpression) continue;
      const real = table?.findColumnByName(column.databaseName);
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
  const managed = managedColumns.get(column)!;
  const view = Object.assign(Object.create(column) as ColumnMetadata, mapped);
  const kept = plan.realDefault ?? (real?.default as string | undefined);
  if (keepsDefault) view.default = kept && ((): string => kept);
  // TypeORM would take a server's own way to print a default for a change.
  const isDeclaredDefault = (reported: string): boolean =>
    keepsDefault === true ||
    (plan.isDeclaredDefault?.(reported) ?? managed.isDeclaredDefault?.(reported) ?? false);
  managedColumns.set(view, { ...managed, isDeclaredDefault });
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
  const managed = entities.filter((entity) => managedEntities.has(entity));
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
