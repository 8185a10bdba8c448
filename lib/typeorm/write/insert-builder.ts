import { InsertResult } from "typeorm";
import type { EntityMetadata, ObjectLiteral, QueryRunner } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { BroadcasterResult } from "typeorm/subscriber/BroadcasterResult";
import { isIdle, type Insertion, type RowPolicy } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { keyList, keyName, keysIn, type Key } from "../../sql/keys";
import type { Session } from "../../sql/session";
import { mainEntity, mainPolicy, type BuilderClass } from "../builder-state";
import { inSession, onBuildersRunner, runSteps, sendQuietly, writeScope } from "./guarded-statement";
import type { WriteBuilder } from "./guarded-statement";
import { linkGuard } from "./links";
import { withStoredKeys } from "./unseen-keys";
import { upsertStep, withUpsertGuard } from "./upsert";
import { Computed, computedSql, fillRow, isKnown, withResults, writtenValue } from "./written-values";

export interface InsertBuilder extends WriteBuilder<InsertResult> {
  getValueSets(): ObjectLiteral[];
  getInsertedColumns(): ColumnMetadata[];
}

/** TypeORM 1.x only. */
function sourceQuery({ expressionMap }: InsertBuilder): { getQuery(): string } | undefined {
  return (expressionMap as { insertFromSelect?: { getQuery(): string } }).insertFromSelect;
}

export function insertBuilder(Below: BuilderClass<InsertBuilder>): BuilderClass<InsertBuilder> {
  return class extends Below {
    override getQuery(): string {
      return mainPolicy(this) ? withUpsertGuard(this, writeScope(this), super.getQuery()) : super.getQuery();
    }

    override execute(): Promise<InsertResult> {
      const policy = mainPolicy(this);
      if (!policy) return super.execute();
      const send = (): Promise<InsertResult> =>
        isIdle(policy) && !mainEntity(this)?.isJunction
          ? super.execute()
          : insert(this, policy, () => super.execute());
      return this.expressionMap.onUpdate ? withStoredKeys(this, send) : send();
    }
  };
}

async function insert(
  builder: InsertBuilder,
  policy: RowPolicy,
  execute: () => Promise<InsertResult>,
): Promise<InsertResult> {
  const entity = mainEntity(builder)!;
  const scope = writeScope(builder);
  const rows = builder.getValueSets();
  if (scope.lifts === "all" || (rows.length === 0 && !sourceQuery(builder))) return execute();
  fillDefaults(builder, policy, scope, rows);

  return onBuildersRunner(builder, async (runner) => {
    await broadcast(builder, runner, "broadcastBeforeInsertEvent", rows);
    const write = insertionOf(builder, entity, scope, rows);
    const guards = entity.isJunction ? [linkGuard, ...policy.guards] : policy.guards;
    const steps = [...guards.map((guard) => guard.insert?.(write)), upsertStep(builder, write)].filter(
      (step) => step !== undefined,
    );

    let result = new InsertResult();
    const send = async (): Promise<number> => {
      result = await sendQuietly(builder, runner, execute);
      return rows.length;
    };
    await (steps.length === 0
      ? send()
      : inSession(builder, runner, "write", (session) => runSteps(session, steps, send)));
    await broadcast(builder, runner, "broadcastAfterInsertEvent", rows);
    return result;
  });
}

function fillDefaults(
  builder: InsertBuilder,
  policy: RowPolicy,
  scope: Scope,
  rows: readonly ObjectLiteral[],
): void {
  const defaults = policy.guards.flatMap((guard) => guard.defaults?.(scope) ?? []);
  if (defaults.length === 0 || rows.length === 0) return;
  const map = builder.expressionMap;
  const listed = map.insertColumns;
  if (listed.length > 0)
    map.insertColumns = [...new Set([...listed, ...defaults.map(([column]) => column.propertyPath)])];
  for (const row of rows) fillRow(row, defaults);
}

async function broadcast(
  builder: InsertBuilder,
  { broadcaster }: QueryRunner,
  event: "broadcastBeforeInsertEvent" | "broadcastAfterInsertEvent",
  rows: readonly ObjectLiteral[],
): Promise<void> {
  if (!builder.expressionMap.callListeners) return;
  const result = new BroadcasterResult();
  for (const row of rows) broadcaster[event](result, mainEntity(builder)!, row);
  await result.wait();
}

function insertionOf(
  builder: InsertBuilder,
  entity: EntityMetadata,
  scope: Scope,
  all: readonly ObjectLiteral[],
): Insertion {
  const inserted = builder.getInsertedColumns();
  const source = sourceQuery(builder);
  // Relations that share a column each have a copy of it.
  const positionOf = (column: ColumnMetadata): number =>
    inserted.findIndex(({ databaseName }) => databaseName === column.databaseName);

  const valuesOf = (columns: readonly ColumnMetadata[], rows: readonly ObjectLiteral[]): unknown[][] => {
    const own = columns.map((column) => inserted[positionOf(column)]);
    return rows.map((row) =>
      columns.map((column, index) => {
        const given: unknown = own[index]?.getEntityValue(row);
        if (given !== undefined) return writtenValue(builder, column, given);
        return typeof column.default === "function"
          ? writtenValue(builder, column, column.default)
          : (column.default ?? null);
      }),
    );
  };

  const computed = async (
    session: Session,
    values: readonly unknown[],
    from = "",
    prefix = "",
  ): Promise<Key[]> => {
    const expressions = computedSql(values);
    if (expressions.length === 0) return [values];
    const found = await session.rows(
      `${prefix}SELECT DISTINCT ${keyList(expressions)}${from}`,
      builder.getParameters(),
    );
    return keysIn(found, expressions.length).map((results) => withResults(values, results));
  };

  const selected = (session: Session, columns: readonly ColumnMetadata[], query: string): Promise<Key[]> => {
    const [defaults = []] = valuesOf(columns, [{}]);
    const values = columns.map((column, index) =>
      positionOf(column) === -1 ? defaults[index] : new Computed(`source${keyName(positionOf(column))}`),
    );
    const names = inserted.map((_, index) => `source${keyName(index)}`).join(", ");
    const others = builder.createCteExpression();
    const prefix = `${others ? `${others}, ` : "WITH "}keepsake_source (${names}) AS (${query}) `;
    return computed(session, values, " FROM keepsake_source", prefix);
  };

  return {
    entity,
    scope,
    rows: all,
    overwrites: ({ databaseName }) => {
      const { overwrite, columns } = builder.expressionMap.onUpdate ?? {};
      return (overwrite ?? columns ?? []).includes(databaseName);
    },
    known(columns, rows = all) {
      const values = valuesOf(columns, rows);
      return !source && values.every(isKnown) ? values : undefined;
    },
    async evaluate(session, columns, rows = all) {
      if (source) return selected(session, columns, source.getQuery());
      const keys: Key[] = [];
      for (const values of valuesOf(columns, rows)) {
        if (isKnown(values)) keys.push(values);
        else keys.push(...(await computed(session, values, "", builder.createCteExpression())));
      }
      return keys;
    },
  };
}
