import { OptimisticLockVersionMismatchError } from "typeorm";
import type { DataSource, EntityMetadata, ObjectLiteral, QueryRunner } from "typeorm";
import { DriverUtils } from "typeorm/driver/DriverUtils";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { mainEntity, touchesManaged, withColumnExpressions, withColumnParameters } from "./builder";
import type { Builder, BuilderClass } from "./builder";
import { cachingExactly, reviveRows } from "./cache";
import { Cell } from "./cell";
import { isAbsent, managedColumns, managedEntities } from "./codec";
import { storedWhere } from "./criteria";

interface Selection {
  selection: string;
  aliasName?: string;
}

interface Results {
  readonly raw: ObjectLiteral[];
  readonly entities: ObjectLiteral[];
}

export interface SelectBuilder extends Builder {
  readonly connection: DataSource;
  where(where: unknown, parameters?: ObjectLiteral): this;
  mergeExpressionMap(changes: object): this;
  getOne(): Promise<ObjectLiteral | null>;
  getMany(): Promise<ObjectLiteral[]>;
  buildWhere(where: unknown, metadata: EntityMetadata, alias: string, embedded?: string): string;
  buildEscapedEntityColumnSelects(alias: string, metadata: EntityMetadata): Selection[];
  loadRawResults(runner: QueryRunner): Promise<ObjectLiteral[]>;
  executeEntitiesAndRawResults(runner: QueryRunner): Promise<Results>;
}

/** The ids by which TypeORM reloads the generated values of several inserted rows. */
const listedIds = new WeakMap<object, ObjectLiteral[]>();

/** The rows of a page are loaded by a clone, which has lost `queryEntity`. */
const pageLoaders = new WeakSet<object>();

export function selectBuilder(Below: BuilderClass<SelectBuilder>): BuilderClass<SelectBuilder> {
  return class extends Below {
    override buildWhere(where: unknown, metadata: EntityMetadata, alias: string, embedded?: string): string {
      return super.buildWhere(storedWhere(where, metadata, embedded), metadata, alias, embedded);
    }

    override replacePropertyNamesForTheWholeQuery(sql: string): string {
      return super.replacePropertyNamesForTheWholeQuery(
        withColumnExpressions(this, withColumnParameters(this, sql)),
      );
    }

    override buildEscapedEntityColumnSelects(alias: string, metadata: EntityMetadata): Selection[] {
      const selections = super.buildEscapedEntityColumnSelects(alias, metadata);
      if (managedEntities.has(metadata)) completeSelections(this, selections, alias, metadata);
      return selections;
    }

    override loadRawResults(runner: QueryRunner): Promise<ObjectLiteral[]> {
      if (!touchesManaged(this)) return super.loadRawResults(runner);
      const rows = isCached(this)
        ? super.loadRawResults(cachingExactly(runner)).then(reviveRows)
        : super.loadRawResults(runner);
      return loadsEntities(this) ? rows.then((loaded) => addCells(this, loaded)) : rows;
    }

    override executeEntitiesAndRawResults(runner: QueryRunner): Promise<Results> {
      if (!touchesManaged(this)) return super.executeEntitiesAndRawResults(runner);
      // TypeORM reads the keys of a page with a builder of its own.
      const cachesKeys = isCached(this) && mainEntity(this)?.columns.some(({ column }) => column.isPrimary);
      return super
        .executeEntitiesAndRawResults(cachesKeys ? cachingExactly(runner) : runner)
        .then((results) => {
          removeCells(this, results.raw);
          return results;
        });
    }

    override mergeExpressionMap(changes: object): this {
      if ("extraAppendedAndWhereCondition" in changes) pageLoaders.add(this);
      return super.mergeExpressionMap(changes);
    }

    override where(where: unknown, parameters?: ObjectLiteral): this {
      if (Array.isArray(where) && where.length > 1) listedIds.set(this, where as ObjectLiteral[]);
      return super.where(where, parameters);
    }

    /** TypeORM pairs reloaded rows with inserted entities by position, whatever order the server sent them in. */
    override getMany(): Promise<ObjectLiteral[]> {
      const ids =
        this.expressionMap.options.includes("create-pojo") && mainEntity(this) && listedIds.get(this);
      if (!ids) return super.getMany();
      return super.getMany().then((rows) => inOrderOf(ids, rows, this.expressionMap.mainAlias!.metadata));
    }

    /** TypeORM checks an update time only as a `Date`. */
    override getOne(): Promise<ObjectLiteral | null> {
      const { expressionMap } = this;
      const { lockMode, lockVersion, mainAlias } = expressionMap;
      const column = lockMode === "optimistic" ? mainAlias?.metadata.updateDateColumn : undefined;
      const codec = column && managedColumns.get(column)?.codec;
      if (!codec || isAbsent(lockVersion) || typeof lockVersion === "number") return super.getOne();

      expressionMap.lockVersion = undefined;
      const checked = super.getOne().then((entity) => {
        if (!entity) return entity;
        const actual = column.getEntityValue(entity) as Date | undefined;
        // A `Date` has no microseconds to compare.
        const same =
          !isAbsent(actual) &&
          (lockVersion instanceof Date
            ? Number(actual) === Number(lockVersion)
            : codec.match(actual, "equal") === codec.match(lockVersion, "equal"));
        if (same) return entity;
        throw new OptimisticLockVersionMismatchError(mainAlias!.metadata.name, lockVersion, actual as Date);
      });
      return checked.finally(() => (expressionMap.lockVersion = lockVersion));
    }
  };
}

function loadsEntities(builder: SelectBuilder): boolean {
  return builder.expressionMap.queryEntity || pageLoaders.has(builder);
}

function isCached({ connection, expressionMap }: SelectBuilder): boolean {
  if (!connection.queryResultCache) return false;
  const { cache } = connection.options;
  const always = typeof cache === "object" && cache.alwaysEnabled;
  return always ? expressionMap.cache !== false : expressionMap.cache === true;
}

function rawName(builder: SelectBuilder, alias: string, column: ColumnMetadata): string {
  return DriverUtils.buildAlias(builder.connection.driver, undefined, alias, column.databaseName);
}

/** Applies `read` expressions, and selects a property's companion columns with it. */
function completeSelections(
  builder: SelectBuilder,
  selections: Selection[],
  alias: string,
  metadata: EntityMetadata,
): void {
  const sqlOf = (column: ColumnMetadata): string =>
    `${builder.escape(alias)}.${builder.escape(column.databaseName)}`;

  for (const { column, codec, companions } of managedEntities.get(metadata)!.columns) {
    if (!codec.sql?.select && companions.length === 0) continue;
    const sql = sqlOf(column);
    const selected = selections.filter(({ selection }) => selection === sql);
    if (codec.sql?.select) for (const item of selected) item.selection = codec.sql.select(sql, column);
    if (selected.length === 0 || !loadsEntities(builder)) continue;

    for (const companion of companions) {
      const aliasName = rawName(builder, alias, companion);
      if (selections.some((item) => item.aliasName === aliasName)) continue;
      selections.push({ selection: sqlOf(companion), aliasName });
    }
  }
}

/** For each column that is hydrated from a cell: its name in a raw row, then those of its companions. */
function celledNames(builder: SelectBuilder): [string, ...string[]][] {
  return builder.expressionMap.aliases.flatMap((alias) => {
    const celled = (alias.hasMetadata && managedEntities.get(alias.metadata)?.celled) || [];
    return celled.map(({ column, companions }): [string, ...string[]] => [
      rawName(builder, alias.name, column),
      ...companions.map((companion) => rawName(builder, alias.name, companion)),
    ]);
  });
}

function addCells(builder: SelectBuilder, rows: ObjectLiteral[]): ObjectLiteral[] {
  for (const [name, first, second] of celledNames(builder)) {
    for (const row of rows) {
      const raw: unknown = row[name];
      if (!isAbsent(raw)) row[name] = new Cell(raw, first && row[first], second && row[second]);
    }
  }
  return rows;
}

function removeCells(builder: SelectBuilder, rows: ObjectLiteral[]): void {
  for (const [name] of celledNames(builder)) {
    for (const row of rows) {
      const cell: unknown = row[name];
      if (cell instanceof Cell) row[name] = cell.raw;
    }
  }
}

function inOrderOf(ids: ObjectLiteral[], rows: ObjectLiteral[], metadata: EntityMetadata): ObjectLiteral[] {
  const identity = (holder: ObjectLiteral): string =>
    JSON.stringify(metadata.primaryColumns.map((column) => String(column.getEntityValue(holder, true))));
  const byId = new Map(rows.map((row) => [identity(row), row]));
  const ordered = ids.map((id) => byId.get(identity(id))).filter((row) => row !== undefined);
  // Keys that only the server can match, such as text in another letter case, leave the order as it came.
  return byId.size === rows.length && ordered.length === ids.length ? ordered : rows;
}
