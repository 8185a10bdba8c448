import type { EntityMetadata, FindManyOptions, ObjectLiteral, QueryRunner } from "typeorm";
import type { JoinAttribute } from "typeorm/query-builder/JoinAttribute";
import { policies, softRowsOf } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { visibleEndsSql, visibleSql } from "../../policy/visibility";
import { hasPlaceholders } from "../../sql/bind";
import { allOf } from "../../sql/names";
import { mainEntity, mainPolicy, scopeOf, stateOf, type Builder, type BuilderClass } from "../builder-state";
import { criteriaRules } from "../criteria";
import { runnerView } from "../runner-view";
import { rememberLoaded } from "../save/snapshots";
import { whereSql } from "../where";
import { unlessOlderMigration } from "../write/migrations";
import { withScopedCacheId } from "./cache";
import { lendDeleteDate, withDeleteDates } from "./delete-date";
import { forgetUnseenPage, loadingEntities } from "./empty-links";
import { findWhere } from "./find-where";
import { visibleJoinsSql } from "./joins";
import { hiddenKeySelections, hideRelationIds, withOwnKeys, type Selecting } from "./relation-ids";
import { keepOwnerOfHiddenTarget, withLockedTables } from "./required-joins";
import { withoutNeedlessPage } from "./single-root";

interface Results {
  readonly raw: ObjectLiteral[];
  readonly entities: ObjectLiteral[];
}

export interface SelectBuilder extends Selecting {
  findOptions: FindManyOptions;
  readonly conditions: string;
  readonly relationMetadatas: readonly unknown[];
  buildWhere(where: unknown, entity: EntityMetadata, alias: string, embedded?: string): string;
  withDeleted(): this;
  getSql(): string;
  getMany(): Promise<unknown>;
  getOne(): Promise<unknown>;
  getManyAndCount(): Promise<unknown>;
  join(...args: unknown[]): void;
  createSelectExpression(): string;
  createJoinExpression(): string;
  createLockExpression(): string;
  loadRawResults(runner: QueryRunner): Promise<ObjectLiteral[]>;
  executeEntitiesAndRawResults(runner: QueryRunner): Promise<Results>;
}

/** The `query` strategy pairs rows that are loaded already, by builders that it makes on the runner with this mark. */
const PAIRING = Symbol("keepsake pairing scope");

function isGoverned({ expressionMap }: Builder): boolean {
  return expressionMap.aliases.some((alias) => alias.hasMetadata && policies.has(alias.metadata));
}

function readScope(builder: Builder): Scope {
  const pairing = stateOf(builder)?.via
    ? undefined
    : (builder.queryRunner as { [PAIRING]?: Scope } | undefined)?.[PAIRING];
  return pairing && !builder.expressionMap.subQuery ? pairing : scopeOf(builder);
}

function fromConditions(builder: Builder, scope: Scope): string | undefined {
  const { aliases, mainAlias } = builder.expressionMap;
  const conditions: (string | undefined)[] = [];
  for (const from of aliases) {
    if (from.type !== "from" || !from.hasMetadata) continue;
    const alias = builder.escape(from.name);
    const via = from.name === mainAlias?.name ? stateOf(builder)?.via : undefined;
    conditions.push(visibleSql(from.metadata, alias, scope, { via }));
    if (from.metadata.isJunction) conditions.push(visibleEndsSql(from.metadata, alias, scope));
  }
  return allOf(conditions);
}

/** Conditions are added while the SQL is built, so the order of the caller's calls does not matter. */
export function selectBuilder(Below: BuilderClass<SelectBuilder>): BuilderClass<SelectBuilder> {
  return class extends Below {
    override createWhereExpression(): string {
      if (!isGoverned(this)) return super.createWhereExpression();
      const condition = fromConditions(this, readScope(this));
      const map = this.expressionMap;
      const { extraAppendedAndWhereCondition: extra, withDeleted } = map;
      if (condition) map.extraAppendedAndWhereCondition = extra ? `(${extra}) AND ${condition}` : condition;
      // TypeORM's own condition on a `deleteDateColumn` knows no scope.
      if (mainPolicy(this)?.soft) map.withDeleted = true;
      try {
        return withDeleteDates(this, super.createWhereExpression());
      } finally {
        map.extraAppendedAndWhereCondition = extra;
        map.withDeleted = withDeleted;
      }
    }

    override withDeleted(): this {
      // For find options it is TypeORM that calls this.
      if (!this.findOptions.withDeleted) lendDeleteDate(this);
      return super.withDeleted();
    }

    override createJoinExpression(): string {
      if (this.expressionMap.joinAttributes.length === 0 || !isGoverned(this))
        return super.createJoinExpression();
      return visibleJoinsSql(this, readScope(this), () => super.createJoinExpression());
    }

    override createLockExpression(): string {
      if (!this.expressionMap.lockMode) return super.createLockExpression();
      return withLockedTables(this, () => super.createLockExpression());
    }

    override createSelectExpression(): string {
      const map = this.expressionMap;
      // The clone that loads the rows of a page has lost `queryEntity`, and has the page's keys as its extra condition.
      const loadsEntities = map.queryEntity || map.extraAppendedAndWhereCondition !== "";
      if (!loadsEntities || map.relationIdAttributes.length === 0 || !isGoverned(this)) {
        return super.createSelectExpression();
      }
      const { selects } = map;
      map.selects = [...selects, ...hiddenKeySelections(this, readScope(this))];
      try {
        return super.createSelectExpression();
      } finally {
        map.selects = selects;
      }
    }

    override join(...args: unknown[]): void {
      super.join(...args);
      const join = this.expressionMap.joinAttributes.at(-1) as JoinAttribute;
      const entity = join.alias.hasMetadata ? join.alias.metadata : undefined;
      if (!entity || !isGoverned(this)) return;
      // TypeORM has added its own condition on a `deleteDateColumn`.
      if (softRowsOf(entity)) join.condition = args[3] as string | undefined;
      keepOwnerOfHiddenTarget(this, join);
    }

    override buildWhere(given: unknown, entity: EntityMetadata, alias: string, embedded?: string): string {
      if (!policies.has(entity)) return super.buildWhere(given, entity, alias, embedded);
      const { where, counts } = findWhere(entity, given, embedded);
      const sql = super.buildWhere(where, entity, alias, embedded);
      if (!counts) return sql;
      const counted = whereSql(entity, counts, this.escape(alias), criteriaRules(entity, scopeOf(this)));
      return sql ? `(${sql} AND ${counted})` : counted;
    }

    /** Code for stock TypeORM runs this text without values where it gave none, as TypeORM does with a subquery's. */
    override getSql(): string {
      const { subQuery, parameters } = this.expressionMap;
      const sql = subQuery || Object.keys(parameters).length === 0 ? this.getQuery() : "";
      return hasPlaceholders(sql) ? sql : super.getSql();
    }

    override getMany(): Promise<unknown> {
      return loadingEntities(this, () => super.getMany());
    }

    override getOne(): Promise<unknown> {
      return loadingEntities(this, () => super.getOne());
    }

    override getManyAndCount(): Promise<unknown> {
      return loadingEntities(this, () => super.getManyAndCount());
    }

    override loadRawResults(runner: QueryRunner): Promise<ObjectLiteral[]> {
      const { cacheId, relationIdAttributes } = this.expressionMap;
      const load = (): Promise<ObjectLiteral[]> =>
        cacheId ? withScopedCacheId(this, () => super.loadRawResults(runner)) : super.loadRawResults(runner);
      const loading = mainPolicy(this) ? unlessOlderMigration(this, load, load) : load();
      return relationIdAttributes.length > 0 ? loading.then((rows) => withOwnKeys(this, rows)) : loading;
    }

    override executeEntitiesAndRawResults(runner: QueryRunner): Promise<Results> {
      forgetUnseenPage(this);
      const load = (): Promise<Results> =>
        isGoverned(this)
          ? loadEntities(this, runner, (used) => super.executeEntitiesAndRawResults(used))
          : super.executeEntitiesAndRawResults(runner);
      return this.expressionMap.cacheId ? withScopedCacheId(this, load) : load();
    }
  };
}

function loadEntities(
  builder: SelectBuilder,
  runner: QueryRunner,
  load: (runner: QueryRunner) => Promise<Results>,
): Promise<Results> {
  const { expressionMap: map } = builder;
  const scope = scopeOf(builder);
  const byQuery = map.relationLoadStrategy === "query" && builder.relationMetadatas.length > 0;
  if (byQuery && map.withDeleted) builder.findOptions = { ...builder.findOptions, withDeleted: true };

  const used = byQuery ? runnerView(runner, { [PAIRING]: { ...scope, lifts: "rows" } }) : runner;
  const loading = withoutNeedlessPage(builder, () => load(used));
  // By now TypeORM has listed the `@RelationId` properties, and has not loaded them yet.
  hideRelationIds(builder, scope);

  const entity = mainEntity(builder);
  const hasRelated = byQuery || map.joinAttributes.length > 0 || map.relationIdAttributes.length > 0;
  const hasOrigin = scope.filters.size > 0 && entity !== undefined && entity.lazyRelations.length > 0;
  if (entity && !scope.lifts && (hasRelated || hasOrigin || scope.deleted || scope.deletedIn.length > 0)) {
    return loading.then((results) => {
      rememberLoaded(entity, results.entities, scope);
      return results;
    });
  }
  return loading;
}
