import { UpdateResult } from "typeorm";
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { managedColumns } from "../../policy/codec";
import { isIdle, type RowPolicy, type Step, type Update } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import type { Key } from "../../sql/keys";
import { allOf, columnSql, ownName } from "../../sql/names";
import { selectValues, type Selection } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { mainEntity, mainPolicy, stateOf, type BuilderClass } from "../builder-state";
import {
  inSession,
  onBuildersRunner,
  runSteps,
  selectionOf,
  sendQuietly,
  withCondition,
  writableSql,
  writeScope,
  type Criteria,
  type WriteBuilder,
} from "./guarded-statement";
import { refuseHidden } from "./hidden-row";
import { unseenRelations } from "./unseen-keys";
import { Computed, computedSql, isKnown, withResults, writtenValue } from "./written-values";

export interface UpdateBuilder extends WriteBuilder<UpdateResult>, Criteria {
  getValueSet(): ObjectLiteral;
  createPropertyPath(metadata: EntityMetadata, values: ObjectLiteral): string[];
}

/** The statement that a builder is sending. */
const sending = new WeakMap<object, PendingUpdate>();

export function updateBuilder(Below: BuilderClass<UpdateBuilder>): BuilderClass<UpdateBuilder> {
  return class extends Below {
    override getQuery(): string {
      if (!mainPolicy(this)) return super.getQuery();
      const pending = sending.get(this);
      return withCondition(this, pending ? pending.condition() : writableSql(this, writeScope(this)), () =>
        super.getQuery(),
      );
    }

    override execute(): Promise<UpdateResult> {
      const policy = mainPolicy(this);
      if (!policy || (isIdle(policy) && unseenColumns(this).length === 0)) return super.execute();
      return update(this, policy, () => super.execute());
    }
  };
}

function unseenColumns(builder: UpdateBuilder): ColumnMetadata[] {
  const relations = unseenRelations(mainEntity(builder)!, builder.expressionMap.valuesSet as ObjectLiteral);
  return relations.flatMap(({ joinColumns }) => joinColumns.filter(({ isVirtual }) => isVirtual));
}

async function update(
  builder: UpdateBuilder,
  policy: RowPolicy,
  execute: () => Promise<UpdateResult>,
): Promise<UpdateResult> {
  const entity = mainEntity(builder)!;
  const scope = writeScope(builder);
  if (scope.lifts === "all") return execute();
  const { expressionMap: map } = builder;

  return onBuildersRunner(builder, async (runner) => {
    if (map.callListeners)
      await runner.broadcaster.broadcast("BeforeUpdate", entity, map.valuesSet as ObjectLiteral);
    let result = new UpdateResult();

    const attempt = async (write: PendingUpdate, session?: Session): Promise<number> => {
      const send = async (): Promise<number> => {
        if (write.isEmpty()) return 0;
        result = await write.whileSending(() => sendQuietly(builder, runner, execute));
        return result.affected ?? 0;
      };
      return session ? runSteps(session, write.steps(policy), send) : send();
    };
    const first = new PendingUpdate(builder, entity, scope);
    // A step changes the statement, so each attempt starts from a new one.
    const affected = await (first.steps(policy).length === 0
      ? attempt(first)
      : inSession(builder, runner, "cascade", (session) =>
          attempt(new PendingUpdate(builder, entity, scope), session),
        ));
    result.affected = affected;

    const session = stateOf(builder)?.saving?.session;
    if (session && affected === 0) {
      await refuseHidden(session, entity, selectionOf(builder, undefined), scope, session.dialect.shareLock);
    }
    if (map.callListeners)
      await runner.broadcaster.broadcast("AfterUpdate", entity, map.valuesSet as ObjectLiteral);
    return result;
  });
}

class PendingUpdate implements Update {
  private values: ObjectLiteral;
  private readonly assigned = new Map<string, ColumnMetadata>();
  private readonly conditions: string[] = [];
  private omitted = false;

  constructor(
    private readonly builder: UpdateBuilder,
    readonly entity: EntityMetadata,
    readonly scope: Scope,
  ) {
    this.values = Object.fromEntries(
      Object.entries(builder.getValueSet()).filter(([, value]) => value !== undefined),
    );
    for (const path of builder.createPropertyPath(entity, this.values)) {
      for (const column of entity.findColumnsWithPropertyPath(path)) {
        if (column.isUpdate) this.assigned.set(column.databaseName, column);
      }
    }
    this.omit(unseenColumns(builder));
  }

  steps({ guards }: RowPolicy): Step[] {
    return guards.flatMap((guard) => guard.update?.(this) ?? []);
  }

  sets(column: ColumnMetadata): boolean {
    return this.assigned.has(column.databaseName);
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
    return rows.map((results) => withResults(values, results));
  }

  selection(): Selection {
    return selectionOf(this.builder, this.condition());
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

  condition(): string | undefined {
    return allOf([writableSql(this.builder, this.scope), ...this.conditions]);
  }

  isEmpty(): boolean {
    return this.omitted && this.assigned.size === 0;
  }

  async whileSending<T>(send: () => Promise<T>): Promise<T> {
    const { expressionMap: map } = this.builder;
    const { valuesSet } = map;
    sending.set(this.builder, this);
    if (this.omitted) map.valuesSet = this.values;
    try {
      return await send();
    } finally {
      map.valuesSet = valuesSet;
      sending.delete(this.builder);
    }
  }

  private written(columns: readonly ColumnMetadata[]): unknown[] {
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
