import type { Readable } from "node:stream";
import { OptimisticLockVersionMismatchError } from "typeorm";
import type { DataSource, EntityMetadata, ObjectLiteral, QueryRunner } from "typeorm";
import { hiddenField } from "../../hidden-field";
import { managedColumns, managedEntities, statementConverters } from "../../policy/codec";
import { isAbsent } from "../../sql/stored-value";
import { textFields } from "../pin/pin";
import { mainEntity, touchesManaged, withColumnExpressions, wrapsValues } from "./builder";
import type { Builder, BuilderClass } from "./builder";
import { cachingExactly, reviveRows } from "./cache";
import { storedWhere } from "./find-conditions";
import {
  addRawValues,
  completeSelections,
  dateNames,
  hasComputedColumns,
  plainDateNames,
  removeRawValues,
  type Selection,
} from "./raw-rows";
import { entitiesOf, sending } from "./statements";

interface Results {
  readonly raw: ObjectLiteral[];
  readonly entities: ObjectLiteral[];
}

export interface SelectBuilder extends Builder {
  readonly connection: DataSource;
  where(where: unknown, parameters?: ObjectLiteral): this;
  mergeExpressionMap(changes: object): this;
  clone(): this;
  execute(): Promise<ObjectLiteral[]>;
  stream(): Promise<Readable>;
  getManyAndCount(): Promise<unknown>;
  getOne(): Promise<ObjectLiteral | null>;
  getMany(): Promise<ObjectLiteral[]>;
  buildWhere(where: unknown, metadata: EntityMetadata, alias: string, embedded?: string): string;
  buildEscapedEntityColumnSelects(alias: string, metadata: EntityMetadata): readonly Selection[];
  loadRawResults(runner: QueryRunner): Promise<ObjectLiteral[]>;
  executeEntitiesAndRawResults(runner: QueryRunner): Promise<Results>;
}

/** The ids by which TypeORM reloads the generated values of several inserted rows. */
const listedIds = new WeakMap<object, ObjectLiteral[]>();

/** The rows of a page are loaded by a clone, which has lost `queryEntity`. */
const pageLoaders = new WeakSet<object>();

/** Builders whose raw rows nobody will see, so that those need no `Date`s and may be changed. */
const entitiesOnly = new WeakSet<object>();
const clonesOfEntitiesOnly = new WeakSet<object>();

/** On a builder's map: the SQL that it last sent, while its rows may need correcting. */
const sent = hiddenField<string | undefined>();

/** Whether a `Date` of the result may be seen that no codec reads from its text, and that may be in the wrong zone. */
function mayMisread(builder: SelectBuilder): boolean {
  if (!statementConverters.get(builder.connection.driver)?.mayMisread) return false;
  if (!entitiesOnly.has(builder)) return true;
  const { selects } = builder.expressionMap;
  return selects.some(({ aliasName }) => aliasName) || entitiesOf(builder).some(hasComputedColumns);
}

function correctorOf(builder: SelectBuilder): ((row: ObjectLiteral) => void) | undefined {
  const sql = sent.get(builder.expressionMap);
  const converter = statementConverters.get(builder.connection.driver);
  return sql === undefined
    ? undefined
    : converter?.rowCorrector(
        sql,
        () => entitiesOf(builder),
        () => plainDateNames(builder),
      );
}

/** TypeORM has built the statement by the time that it waits for `loading`. */
function corrected(builder: SelectBuilder, loading: Promise<ObjectLiteral[]>): Promise<ObjectLiteral[]> {
  const correct = correctorOf(builder);
  if (!correct) return loading;
  return loading.then((rows) => {
    rows.forEach(correct);
    return rows;
  });
}

/** Runs a load of whose raw rows nobody reads a column of an entity. */
export function hidingRows<T>(builder: Builder, load: () => Promise<T>): Promise<T> {
  if (!mainEntity(builder)) return load();
  entitiesOnly.add(builder);
  // One promise, where `finally` makes three. Under AsyncLocalStorage each has a price.
  return load().then(
    (result) => {
      entitiesOnly.delete(builder);
      return result;
    },
    (error: unknown) => {
      entitiesOnly.delete(builder);
      throw error;
    },
  );
}

export function selectBuilder(Below: BuilderClass<SelectBuilder>): BuilderClass<SelectBuilder> {
  return class extends Below {
    override buildWhere(where: unknown, metadata: EntityMetadata, alias: string, embedded?: string): string {
      return super.buildWhere(storedWhere(where, metadata, embedded), metadata, alias, embedded);
    }

    override replacePropertyNamesForTheWholeQuery(sql: string): string {
      return super.replacePropertyNamesForTheWholeQuery(withColumnExpressions(this, sql));
    }

    override buildEscapedEntityColumnSelects(alias: string, metadata: EntityMetadata): readonly Selection[] {
      const selections = super.buildEscapedEntityColumnSelects(alias, metadata);
      const entity = managedEntities.get(metadata);
      return entity ? completeSelections(this, selections, alias, loadsEntities(this), entity) : selections;
    }

    override loadRawResults(runner: QueryRunner): Promise<ObjectLiteral[]> {
      if (!touchesManaged(this)) return corrected(this, super.loadRawResults(runner));
      const rows = corrected(
        this,
        isCached(this)
          ? super.loadRawResults(cachingExactly(runner)).then(reviveRows)
          : super.loadRawResults(runner),
      );
      return loadsEntities(this) && wrapsValues(this)
        ? rows.then((loaded) => addRawValues(this, loaded, entitiesOnly.has(this)))
        : rows;
    }

    override executeEntitiesAndRawResults(runner: QueryRunner): Promise<Results> {
      if (!touchesManaged(this)) return super.executeEntitiesAndRawResults(runner);
      // TypeORM reads the keys of a page with a builder of its own.
      const cachesKeys = isCached(this) && mainEntity(this)?.columns.some(({ column }) => column.isPrimary);
      const loading = super.executeEntitiesAndRawResults(cachesKeys ? cachingExactly(runner) : runner);
      if (entitiesOnly.has(this) || !wrapsValues(this)) return loading;
      return loading.then((results) => {
        removeRawValues(this, results.raw);
        return results;
      });
    }

    override getQueryAndParameters(): [string, unknown[]] {
      const [statement, sql] = sending(this, () => super.getQueryAndParameters());
      if (mayMisread(this)) sent.set(this.expressionMap, sql);
      else if (sent.get(this.expressionMap)) sent.set(this.expressionMap, undefined);
      if (entitiesOnly.has(this)) textFields.set(statement[1], dateNames(this));
      return statement;
    }

    override execute(): Promise<ObjectLiteral[]> {
      return corrected(this, super.execute());
    }

    override stream(): Promise<Readable> {
      const opening = super.stream();
      const correct = correctorOf(this);
      if (!correct) return opening;
      return opening.then((stream) => {
        // Each driver's stream takes its rows in here, and has none before it is read.
        const push = stream.push.bind(stream);
        stream.push = (row: ObjectLiteral | null): boolean => {
          if (row) correct(row);
          return push(row);
        };
        return stream;
      });
    }

    override getManyAndCount(): Promise<unknown> {
      return hidingRows(this, () => super.getManyAndCount());
    }

    override mergeExpressionMap(changes: object): this {
      if ("extraAppendedAndWhereCondition" in changes) {
        pageLoaders.add(this);
        if (clonesOfEntitiesOnly.has(this)) entitiesOnly.add(this);
      }
      return super.mergeExpressionMap(changes);
    }

    override clone(): this {
      const clone = super.clone();
      if (entitiesOnly.has(this)) clonesOfEntitiesOnly.add(clone);
      return clone;
    }

    override where(where: unknown, parameters?: ObjectLiteral): this {
      if (Array.isArray(where) && where.length > 1) listedIds.set(this, where as ObjectLiteral[]);
      return super.where(where, parameters);
    }

    /** TypeORM pairs reloaded rows with inserted entities by position, whatever order the server sent them in. */
    override getMany(): Promise<ObjectLiteral[]> {
      const ids =
        this.expressionMap.options.includes("create-pojo") && mainEntity(this) && listedIds.get(this);
      const loading = hidingRows(this, () => super.getMany());
      if (!ids) return loading;
      return loading.then((rows) => inOrderOf(ids, rows, this.expressionMap.mainAlias!.metadata));
    }

    /** TypeORM checks an update time only as a `Date`. */
    override getOne(): Promise<ObjectLiteral | null> {
      const { expressionMap } = this;
      const { lockMode, lockVersion, mainAlias } = expressionMap;
      const column = lockMode === "optimistic" ? mainAlias?.metadata.updateDateColumn : undefined;
      const codec = column && managedColumns.get(column)?.codec;
      if (!codec || isAbsent(lockVersion) || typeof lockVersion === "number")
        return hidingRows(this, () => super.getOne());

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

function inOrderOf(ids: ObjectLiteral[], rows: ObjectLiteral[], metadata: EntityMetadata): ObjectLiteral[] {
  const identity = (holder: ObjectLiteral): string =>
    JSON.stringify(metadata.primaryColumns.map((column) => String(column.getEntityValue(holder, true))));
  const byId = new Map(rows.map((row) => [identity(row), row]));
  const ordered = ids.map((id) => byId.get(identity(id))).filter((row) => row !== undefined);
  // Keys that only the server can match, such as text in another letter case, leave the order as it came.
  return byId.size === rows.length && ordered.length === ids.length ? ordered : rows;
}
