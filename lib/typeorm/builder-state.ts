import type { DataSource, EntityManager, EntityMetadata, ObjectLiteral, QueryRunner } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import type { QueryExpressionMap } from "typeorm/query-builder/QueryExpressionMap";
import { InvalidValueError } from "../errors";
import { policies, type RowPolicy } from "../policy/policy";
import { scopeFor, type Scope } from "../policy/scope";
import type { Session } from "../sql/session";
import { runnerView } from "./runner-view";

/** What all of TypeORM's builders have, protected members included. */
export interface Builder {
  readonly connection: DataSource;
  readonly expressionMap: QueryExpressionMap;
  queryRunner?: QueryRunner;
  escape(name: string): string;
  getQuery(): string;
  getParameters(): ObjectLiteral;
  createQueryBuilder(runner?: QueryRunner): this;
  createCteExpression(): string;
  createWhereExpression(): string;
  replacePropertyNamesForTheWholeQuery(sql: string): string;
}

export type BuilderClass<B> = new (...args: never[]) => B;

/** The `save` that a builder sends a statement for. */
export interface Saving {
  readonly session: Session;
  /** That of the row being written. */
  scope: Scope;
}

/** What a builder carries through its clones, subqueries and conversions. */
export interface BuilderState {
  /** The scope that it was made in, if that had filters. */
  readonly origin?: Scope;
  /** Replaces the ambient scope. */
  readonly scope?: Scope;
  /** The relation that it loads. */
  readonly via?: RelationMetadata;
  readonly saving?: Saving;
  /** The statements whose raw rows only become entities. */
  readonly unseenRows?: "all" | "page";
}

const STATE = Symbol("keepsake state");

type Stateful = QueryExpressionMap & { [STATE]?: BuilderState };

function cloneWithState(this: Stateful): QueryExpressionMap {
  const stock = Object.getPrototypeOf(this) as QueryExpressionMap;
  return Object.assign(stock.clone.call(this), { [STATE]: this[STATE], clone: cloneWithState });
}

export function stateOf({ expressionMap }: Pick<Builder, "expressionMap">): BuilderState | undefined {
  return (expressionMap as Stateful)[STATE];
}

export function setState<B extends Pick<Builder, "expressionMap">>(builder: B, state: BuilderState): B {
  const map: Stateful = builder.expressionMap;
  map[STATE] = state;
  map.clone = cloneWithState;
  return builder;
}

export function scopeOf(builder: Builder): Scope {
  const state = stateOf(builder);
  const scope = state?.scope ?? scopeFor(state?.origin);
  return builder.expressionMap.withDeleted && !scope.deleted ? { ...scope, deleted: true } : scope;
}

export function mainEntity({ expressionMap: { mainAlias } }: Builder): EntityMetadata | undefined {
  return mainAlias?.hasMetadata ? mainAlias.metadata : undefined;
}

export function mainPolicy(builder: Builder): RowPolicy | undefined {
  const entity = mainEntity(builder);
  return entity && policies.get(entity);
}

/** What every kind of builder needs. */
export function statefulBuilder(Below: BuilderClass<Builder>): BuilderClass<Builder> {
  return class extends Below {
    override createQueryBuilder(runner?: QueryRunner): this {
      const builder = super.createQueryBuilder(runner);
      const state = stateOf(this);
      return state ? setState(builder, { ...state, via: undefined, unseenRows: undefined }) : builder;
    }

    override createCteExpression(): string {
      for (const { queryBuilder } of this.expressionMap.commonTableExpressions) {
        if (typeof queryBuilder === "string" || queryBuilder.expressionMap.queryType === "select") continue;
        const inner = queryBuilder as unknown as Builder;
        if (!mainPolicy(inner)?.guards.length) continue;
        throw new InvalidValueError(
          { entity: mainEntity(inner)?.name },
          "a write inside a common table expression would skip the cascade and the checks of this entity",
          "Execute it as a statement of its own, in a transaction",
        );
      }
      return super.createCteExpression();
    }
  };
}

/** A runner whose manager makes builders that start with `state`. */
export function runnerWithState(runner: QueryRunner, state: BuilderState): QueryRunner {
  const stock = runner.manager.createQueryBuilder.bind(runner.manager) as (...args: unknown[]) => never;
  const create = (...args: unknown[]): unknown => setState(stock(...args), state);
  // Not `Object.create`: V8 rebuilds an object that becomes a prototype, and each runner has a manager of its own.
  const manager = new Proxy<EntityManager>(runner.manager, {
    get: (target, name): unknown => (name === "createQueryBuilder" ? create : Reflect.get(target, name)),
  });
  return runnerView(runner, { manager });
}
