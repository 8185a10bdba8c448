// An INSERT as its guards see it.
import type { EntityMetadata, InsertResult, ObjectLiteral, QueryResult, QueryRunner } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { policies, type Insertion, type Step } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { keyList, keyName, keysIn, type Key } from "../../sql/keys";
import type { Session } from "../../sql/session";
import { mainEntity, stateOf } from "../builder-state";
import { runnerView } from "../runner-view";
import { conflictsOf } from "./conflicts";
import { sendQuietly, type WriteBuilder } from "./guarded-statement";
import { insertionChecks, type KeyCheck } from "./key-checks";
import { HeldBack, type Gate } from "./key-gate";
import { sharedLinkStep } from "./links";
import { relinkStep } from "./relinking";
import { upsertSteps } from "./upsert";
import type { Statement } from "./write";
import { Computed, computedSql, isKnown, withResults, writtenValue } from "./written-values";

type Columns = readonly ColumnMetadata[];

export interface InsertBuilder extends WriteBuilder<InsertResult> {
  getValueSets(): ObjectLiteral[];
  getInsertedColumns(): ColumnMetadata[];
  createValuesExpression(): string;
}

/** The gate of the statement that a builder is sending. */
export const gates = new WeakMap<object, Gate>();

/** TypeORM 1.x only. */
export function sourceQuery({ expressionMap }: InsertBuilder): { getQuery(): string } | undefined {
  return (expressionMap as { insertFromSelect?: { getQuery(): string } }).insertFromSelect;
}

export class PendingInsert implements Insertion, Statement<InsertResult> {
  readonly entity: EntityMetadata;
  rows: readonly ObjectLiteral[];
  readonly isUpsert: boolean;
  readonly ignoresConflicts: boolean;
  private readonly inserted: Columns;
  private sent!: InsertResult;

  constructor(
    private readonly builder: InsertBuilder,
    readonly scope: Scope,
    private readonly execute: () => Promise<InsertResult>,
  ) {
    this.entity = mainEntity(builder)!;
    this.rows = builder.getValueSets();
    this.inserted = builder.getInsertedColumns();
    const { onUpdate, onIgnore, onConflict } = builder.expressionMap as InsertBuilder["expressionMap"] & {
      onConflict?: string;
    };
    this.isUpsert = Boolean(onUpdate);
    this.ignoresConflicts = Boolean(onIgnore || onConflict);
  }

  /** Without RETURNING, TypeORM counts up from the one id that the server names. */
  get reportsKeys(): boolean {
    const { entity, builder } = this;
    if (!builder.expressionMap.updateEntity || this.ignoresConflicts) return false;
    if (this.rows.length === 1) return true;
    const counts = entity.primaryColumns.some((column) => column.generationStrategy === "increment");
    return !this.isUpsert && (!counts || entity.connection.driver.isReturningSqlSupported("insert"));
  }

  steps(): Step[] {
    const own = policies.get(this.entity)!.guards.map((guard) => guard.insert?.(this));
    const ofLinks = this.entity.isJunction
      ? [sharedLinkStep(this), relinkStep(this, (rows) => (this.rows = rows))]
      : [];
    return [...upsertSteps(this.builder, this), ...own, ...ofLinks].filter((step) => step !== undefined);
  }

  keyChecks(): KeyCheck[] {
    return insertionChecks(this, stateOf(this.builder)?.saving?.session);
  }

  async send(runner: QueryRunner, gate?: Gate): Promise<number> {
    const { expressionMap: map } = this.builder;
    const { valuesSet } = map;
    if (this.entity.isJunction && !sourceQuery(this.builder)) map.valuesSet = [...this.rows];
    if (gate) gates.set(this.builder, gate);
    try {
      this.sent = await sendQuietly(
        this.builder,
        gate?.fails === false ? needingRows(runner) : runner,
        this.execute,
      );
    } finally {
      map.valuesSet = valuesSet;
      gates.delete(this.builder);
    }
    return this.rows.length;
  }

  result(): InsertResult {
    return this.sent;
  }

  overwrites({ databaseName }: ColumnMetadata): boolean {
    const { overwrite, columns } = this.builder.expressionMap.onUpdate ?? {};
    return (overwrite ?? columns ?? []).includes(databaseName);
  }

  conflicts(session: Session): ReturnType<Insertion["conflicts"]> {
    return conflictsOf(this.builder, this, session);
  }

  known(columns: Columns, rows = this.rows): Key[] | undefined {
    const values = this.valuesOf(columns, rows);
    return !sourceQuery(this.builder) && values.every(isKnown) ? values : undefined;
  }

  async evaluate(session: Session, columns: Columns, rows = this.rows): Promise<Key[]> {
    const source = sourceQuery(this.builder);
    if (source) return this.selected(session, columns, source.getQuery());
    const keys: Key[] = [];
    for (const values of this.valuesOf(columns, rows)) {
      if (isKnown(values)) keys.push(values);
      else
        keys.push(...(await this.computed(session, columns, values, "", this.builder.createCteExpression())));
    }
    return keys;
  }

  /** Relations that share a column each have a copy of it. */
  private positionOf(column: ColumnMetadata): number {
    return this.inserted.findIndex(({ databaseName }) => databaseName === column.databaseName);
  }

  private valuesOf(columns: Columns, rows: readonly ObjectLiteral[]): unknown[][] {
    const own = columns.map((column) => this.inserted[this.positionOf(column)]);
    return rows.map((row) =>
      columns.map((column, index) => {
        if (column.isDiscriminator) return this.entity.discriminatorValue;
        const given: unknown = own[index]?.getEntityValue(row);
        if (given !== undefined) return writtenValue(this.builder, column, given);
        return typeof column.default === "function"
          ? writtenValue(this.builder, column, column.default)
          : (column.default ?? null);
      }),
    );
  }

  private async computed(
    session: Session,
    columns: Columns,
    values: Key,
    from: string,
    prefix: string,
  ): Promise<Key[]> {
    const expressions = computedSql(values);
    if (expressions.length === 0) return [values];
    const found = await session.rows(
      `${prefix}SELECT DISTINCT ${keyList(expressions)}${from}`,
      this.builder.getParameters(),
    );
    return keysIn(found, expressions.length).map((results) => withResults(columns, values, results));
  }

  private selected(session: Session, columns: Columns, query: string): Promise<Key[]> {
    const [defaults = []] = this.valuesOf(columns, [{}]);
    const values = columns.map((column, index) =>
      this.positionOf(column) === -1
        ? defaults[index]
        : new Computed(`source${keyName(this.positionOf(column))}`),
    );
    const names = this.inserted.map((_, index) => `source${keyName(index)}`).join(", ");
    const others = this.builder.createCteExpression();
    const prefix = `${others ? `${others}, ` : "WITH "}keepsake_source (${names}) AS (${query}) `;
    return this.computed(session, columns, values, " FROM keepsake_source", prefix);
  }
}

/** TypeORM does not tell how many rows an INSERT wrote, and would go on as if it had written all. */
function needingRows(runner: QueryRunner): QueryRunner {
  return runnerView(runner, {
    async query(sql: string, parameters: unknown[]): Promise<QueryResult> {
      const result = await runner.query(sql, parameters, true);
      if (result.affected === 0) throw new HeldBack();
      return result;
    },
  });
}
