// What the write builders share: their scope, their rows, their session, and how their statement is sent.
import type { QueryRunner } from "typeorm";
import { UNHIDDEN, type Scope } from "../../policy/scope";
import type { RuleChoice } from "../../policy/visibility";
import { writableSql } from "../../policy/writable";
import { allOf, ownName } from "../../sql/names";
import { inOwnStatement, type Selection } from "../../sql/selection";
import { atomically, type Session, type Transaction } from "../../sql/session";
import { mainEntity, runnerWithState, scopeOf, stateOf, type Builder } from "../builder-state";
import { touchableLinkSql } from "./links";

export interface WriteBuilder<Result> extends Builder {
  execute(): Promise<Result>;
}

export interface Criteria extends Builder {
  createOrderByExpression?(): string;
  createLimitExpression?(): string;
  createReturningExpression(type: string): string;
}

/** `save` turns listeners off for the statements of its own rows. Its others keep a tree's paths, hidden rows' too. */
export function writeScope(builder: Builder): Scope {
  const saving = stateOf(builder)?.saving;
  if (!saving) return scopeOf(builder);
  return builder.expressionMap.callListeners ? UNHIDDEN : saving.scope;
}

/** The rows that an UPDATE or a DELETE may touch. */
export function touchableSql(builder: Builder, scope: Scope, only?: RuleChoice): string | undefined {
  const entity = mainEntity(builder)!;
  const alias = ownName(entity);
  const ends = entity.isJunction && touchableLinkSql(entity, alias, scope);
  return allOf([writableSql(entity, alias, scope, { only }), ends]);
}

/** Keeps our condition from TypeORM, which would rewrite any bare word in it that is a property's name. */
export function withCondition(
  builder: Builder,
  rows: string | undefined,
  render: () => string,
  gate?: string,
): string {
  const condition = allOf([rows && inOwnStatement(mainEntity(builder)!, rows), gate]);
  if (!condition) return render();
  const token = "keepsake__condition__";
  const map = builder.expressionMap;
  const extra = map.extraAppendedAndWhereCondition;
  map.extraAppendedAndWhereCondition = extra ? `(${extra}) AND ${token}` : token;
  try {
    return render().replace(token, () => condition);
  } finally {
    map.extraAppendedAndWhereCondition = extra;
  }
}

/** The rows that the builder's own clauses pick, among those that meet `condition`. */
export function selectionOf(builder: Criteria, condition: string | undefined): Selection {
  const rewrite = (sql: string | undefined = ""): string =>
    sql && builder.replacePropertyNamesForTheWholeQuery(sql);
  const own = rewrite(builder.createWhereExpression().replace(/^ WHERE /, ""));
  const limit = builder.createLimitExpression?.();
  return {
    conditions: [allOf([own && `(${own})`, condition]) ?? "1 = 1"],
    prefix: builder.createCteExpression(),
    suffix: limit && rewrite(builder.createOrderByExpression?.()) + limit,
    parameters: builder.getParameters(),
  };
}

/** Runs in the session of the builder's `save`, or in one of its own. */
export function inSession<T>(
  builder: Builder,
  runner: QueryRunner | undefined,
  transaction: Transaction,
  work: (session: Session) => Promise<T>,
): Promise<T> {
  const session = stateOf(builder)?.saving?.session;
  // A `save` may have been told to open no transaction, and a check holds only while its locks do.
  return session && (transaction === "none" || session.runner.isTransactionActive)
    ? work(session)
    : atomically({ connection: builder.connection, queryRunner: runner }, transaction, work);
}

/** TypeORM's own `execute`, without listeners. It reloads generated values of rows that may be hidden by now. */
export async function sendQuietly<T>(
  builder: Builder,
  runner: QueryRunner,
  execute: () => Promise<T>,
): Promise<T> {
  const { queryRunner, expressionMap: map } = builder;
  const { callListeners, useTransaction } = map;
  builder.queryRunner = mayReload(builder)
    ? runnerWithState(runner, { scope: reloadScope(builder) })
    : runner;
  map.callListeners = map.useTransaction = false;
  try {
    return await execute();
  } finally {
    builder.queryRunner = queryRunner;
    map.callListeners = callListeners;
    map.useTransaction = useTransaction;
  }
}

function mayReload({ expressionMap: map, connection }: Builder): boolean {
  if (!map.updateEntity || map.queryType === "delete") return false;
  const type = map.queryType === "insert" ? "insert" : "update";
  return (
    (type === "insert" || map.whereEntities.length > 0) && !connection.driver.isReturningSqlSupported(type)
  );
}

/** A row that the statement skips may be another tenant's, and so may one whose id TypeORM has guessed. */
function reloadScope(builder: Builder): Scope {
  const { queryType, onIgnore, onUpdate, valuesSet } = builder.expressionMap;
  // A read through a parent class needs the required filters of its subclasses, which an insert does not.
  const isGuess =
    Array.isArray(valuesSet) && valuesSet.length > 1 && !mainEntity(builder)!.childEntityMetadatas.length;
  const mayBeOthers =
    !stateOf(builder)?.saving && (queryType !== "insert" || onIgnore || onUpdate || isGuess);
  return mayBeOthers ? { ...scopeOf(builder), deleted: true, lifts: "optional" } : UNHIDDEN;
}
