import type { InsertResult, ObjectLiteral, QueryRunner } from "typeorm";
import { BroadcasterResult } from "typeorm/subscriber/BroadcasterResult";
import { defaultsOf, isIdle } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { mainEntity, mainPolicy, type BuilderClass } from "../builder-state";
import { gatedInsert, VALUES_MARK } from "./gated-insert";
import { writeScope } from "./guarded-statement";
import { gates, PendingInsert, sourceQuery, type InsertBuilder } from "./insertion";
import { withStoredKeys } from "./unseen-keys";
import { withUpsertGuard } from "./upsert";
import { mayBeHeard, write } from "./write";
import { fillRow } from "./written-values";

export function insertBuilder(Below: BuilderClass<InsertBuilder>): BuilderClass<InsertBuilder> {
  return class extends Below {
    override createValuesExpression(): string {
      const values = super.createValuesExpression();
      return gates.has(this) && values ? VALUES_MARK + values + VALUES_MARK : values;
    }

    override getQuery(): string {
      const sql = super.getQuery();
      const gate = gates.get(this);
      if (gate) return gatedInsert(this, sql, gate);
      return mainPolicy(this) ? withUpsertGuard(this, writeScope(this), sql) : sql;
    }

    override execute(): Promise<InsertResult> {
      const policy = mainPolicy(this);
      if (!policy) return super.execute();
      const stock = (): Promise<InsertResult> => super.execute();
      const send = isIdle(policy) && !mainEntity(this)!.isJunction ? stock : () => insert(this, stock);
      return this.expressionMap.onUpdate ? withStoredKeys(this, send) : send();
    }
  };
}

async function insert(builder: InsertBuilder, stock: () => Promise<InsertResult>): Promise<InsertResult> {
  const rows = builder.getValueSets();
  if (rows.length === 0 && !sourceQuery(builder)) return stock();
  return await write(builder, {
    transaction: "write",
    stock,
    before(runner, scope) {
      fillDefaults(builder, scope, rows);
      return broadcast(builder, runner, "broadcastBeforeInsertEvent", rows);
    },
    statement: (scope) => new PendingInsert(builder, scope, stock),
    after: (runner) => broadcast(builder, runner, "broadcastAfterInsertEvent", rows),
  });
}

function fillDefaults(builder: InsertBuilder, scope: Scope, rows: readonly ObjectLiteral[]): void {
  const defaults = defaultsOf(mainEntity(builder)!, scope);
  if (defaults.length === 0 || rows.length === 0) return;
  const map = builder.expressionMap;
  const listed = map.insertColumns;
  if (listed.length > 0)
    map.insertColumns = [...new Set([...listed, ...defaults.map(([column]) => column.propertyPath)])];
  for (const row of rows) fillRow(row, defaults);
}

function broadcast(
  builder: InsertBuilder,
  { broadcaster }: QueryRunner,
  event: "broadcastBeforeInsertEvent" | "broadcastAfterInsertEvent",
  rows: readonly ObjectLiteral[],
): Promise<void> | undefined {
  if (!mayBeHeard(builder)) return undefined;
  const entity = mainEntity(builder)!;
  const result = new BroadcasterResult();
  for (const row of rows) broadcaster[event](result, entity, row);
  return result.wait().then(() => undefined);
}
