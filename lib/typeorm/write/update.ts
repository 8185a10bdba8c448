// An UPDATE as its guards see it.
import { UpdateResult } from "typeorm";
import type { EntityMetadata, ObjectLiteral, QueryRunner } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { collect } from "../../collect";
import { managedColumns } from "../../policy/codec";
import { policies, type Step, type Update } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { exactSql, type Key } from "../../sql/keys";
import { allOf, columnSql, ownName } from "../../sql/names";
import { keySelection, lockKeys, narrowed, selectValues, type Selection } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { mainEntity, stateOf } from "../builder-state";
import {
  selectionOf,
  sendQuietly,
  touchableSql,
  type Criteria,
  type WriteBuilder,
} from "./guarded-statement";
import { updateChecks, type KeyCheck } from "./key-checks";
import { HeldBack, type Gate } from "./key-gate";
import { readsBack, readBack } from "./read-back";
import { unseenRelations } from "./unseen-keys";
import type { Statement } from "./write";
import { Computed, computedSql, isKnown, withResults, writtenValue } from "./written-values";

export interface UpdateBuilder extends WriteBuilder<UpdateResult>, Criteria {
  getValueSet(): ObjectLiteral;
  createPropertyPath(metadata: EntityMetadata, values: ObjectLiteral): string[];
}

/** What a builder adds to the WHERE of the statement that it is sending. */
export const sending = new WeakMap<
  object,
  { readonly condition: string | undefined; readonly gate?: string }
>();

export function unseenColumns(builder: UpdateBuilder): ColumnMetadata[] {
  const relations = unseenRelations(mainEntity(builder)!, builder.expressionMap.valuesSet as ObjectLiteral);
  if (relations.length === 0) return [];
  return relations.flatMap(({ joinColumns }) => joinColumns.filter(({ isVirtual }) => isVirtual));
}

export class PendingUpdate implements Update, Statement<UpdateResult> {
  readonly entity: EntityMetadata;
  readonly isSaving: boolean;
  private values: ObjectLiteral;
  private readonly assigned = new Map<string, ColumnMetadata>();
  private readonly conditions: string[] = [];
  private omitted = false;
  private sent: UpdateResult | undefined;

  constructor(
    private readonly builder: UpdateBuilder,
    readonly scope: Scope,
    private readonly execute: () => Promise<UpdateResult>,
  ) {
    const entity = (this.entity = mainEntity(builder)!);
    this.isSaving = stateOf(builder)?.saving !== undefined;
    this.values = {};
    const given = builder.getValueSet();
    for (const name of Object.keys(given))
      if (given[name] !== undefined) this.values[name] = given[name] as unknown;
    for (const path of builder.createPropertyPath(entity, this.values)) {
      for (const column of entity.findColumnsWithPropertyPath(path)) {
        if (column.isUpdate) this.assigned.set(column.databaseName, column);
      }
    }
    const unseen = unseenColumns(builder);
    if (unseen.length > 0) this.omit(unseen);
  }

  steps(): Step[] {
    const steps = collect(policies.get(this.entity)!.guards, (guard) => guard.update?.(this));
    return steps.length > 0 && !this.isSaving && readsBack(this.builder)
      ? [this.readingBack(), ...steps]
      : steps;
  }

  keyChecks(): KeyCheck[] {
    return updateChecks(this);
  }

  async send(runner: QueryRunner, gate?: Gate): Promise<number> {
    if (this.omitted && this.assigned.size === 0) return 0;
    // Of several rows it could let some through, and the count would not show it.
    if (gate?.readsRow && !gate.fails && !this.isSaving) throw new HeldBack();
    const { builder } = this;
    const { valuesSet } = builder.expressionMap;
    sending.set(builder, { condition: this.condition(), gate: gate?.sql });
    if (this.omitted) builder.expressionMap.valuesSet = this.values;
    try {
      this.sent = await sendQuietly(builder, runner, this.execute);
    } finally {
      builder.expressionMap.valuesSet = valuesSet;
      sending.delete(builder);
    }
    if (gate?.fails === false && !this.sent.affected) throw new HeldBack();
    return this.sent.affected ?? 0;
  }

  result(affected: number): UpdateResult {
    return Object.assign(this.sent ?? new UpdateResult(), { affected });
  }

  sets(column: ColumnMetadata): boolean {
    return this.assigned.has(column.databaseName);
  }

  setsOnly(column: ColumnMetadata): boolean {
    return this.assigned.size === 1 && this.sets(column);
  }

  given(column: ColumnMetadata): unknown {
    return this.assigned.get(column.databaseName)?.getEntityValue(this.values);
  }

  known(columns: readonly ColumnMetadata[]): Key[] | undefined {
    const values = this.written(columns);
    return isKnown(values) ? [values] : undefined;
  }

  async evaluate(session: Session, columns: readonly ColumnMetadata[]): Promise<Key[]> {
    const values = this.written(columns);
    const expressions = computedSql(values);
    if (expressions.length === 0) return [values];
    const rows = await selectValues(
      session,
      this.entity,
      this.selection(),
      expressions,
      session.dialect.updateLock,
    );
    return rows.map((results) => withResults(columns, values, results));
  }

  selection(): Selection {
    return selectionOf(this.builder, this.condition());
  }

  selectionWithDeleted(): Selection {
    return selectionOf(this.builder, touchableSql(this.builder, { ...this.scope, deleted: true }));
  }

  async lockRows(session: Session, condition?: string): Promise<Key[]> {
    const { entity } = this;
    const rows = narrowed(this.selection(), condition);
    const columns = entity.primaryColumns;
    if (!columns.some((column) => this.sets(column))) return lockKeys(session, entity, rows);
    const values = columns.map((column) =>
      this.sets(column) ? this.written([column])[0] : new Computed(exactSql(column, ownName(entity))),
    );
    const found = await selectValues(
      session,
      entity,
      rows,
      [...computedSql(values), "1"],
      session.dialect.updateLock,
    );
    return found.map((results) => withResults(columns, values, results));
  }

  omit(columns: readonly ColumnMetadata[]): void {
    const parts = columns.flatMap((column) => [column, ...(managedColumns.get(column)?.companions ?? [])]);
    for (const { databaseName } of parts) {
      const column = this.assigned.get(databaseName);
      if (!column) continue;
      this.assigned.delete(databaseName);
      this.omitted = true;
      const parents = column.embeddedMetadata?.parentPropertyNames ?? [];
      for (const name of [column.propertyName, column.relationMetadata?.propertyName]) {
        if (name) this.values = without(this.values, [...parents, name]);
      }
    }
  }

  narrow(condition: string): void {
    this.conditions.push(condition);
  }

  private condition(): string | undefined {
    return allOf([touchableSql(this.builder, this.scope), ...this.conditions]);
  }

  /** A step may write columns in place of the statement, whose own RETURNING then shows too little. */
  private readingBack(): Step {
    return async (session, send) => {
      const { entity } = this;
      const keys = await this.lockRows(session);
      const affected = await send();
      if (!this.omitted) return affected;
      const raw = await readBack(session, this.builder, entity, keySelection(entity, keys));
      if (raw) (this.sent ??= new UpdateResult()).raw = raw;
      return affected;
    };
  }

  written(columns: readonly ColumnMetadata[]): unknown[] {
    return columns.map((column) =>
      this.sets(column)
        ? writtenValue(this.builder, column, this.given(column))
        : new Computed(columnSql(column, ownName(this.entity))),
    );
  }
}

function without(values: ObjectLiteral, [name = "", ...inner]: readonly string[]): ObjectLiteral {
  const { [name]: value, ...others } = values;
  return inner.length > 0 && value ? { ...others, [name]: without(value as ObjectLiteral, inner) } : others;
}
