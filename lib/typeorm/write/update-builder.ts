import type { ObjectLiteral, QueryRunner, UpdateResult } from "typeorm";
import { isIdle } from "../../policy/policy";
import { mainEntity, mainPolicy, stateOf, type BuilderClass } from "../builder-state";
import { selectionOf, touchableSql, withCondition, writeScope } from "./guarded-statement";
import { refuseHidden } from "./hidden-row";
import { PendingUpdate, sending, unseenColumns, type UpdateBuilder } from "./update";
import { mayBeHeard, write } from "./write";

export function updateBuilder(Below: BuilderClass<UpdateBuilder>): BuilderClass<UpdateBuilder> {
  return class extends Below {
    override getQuery(): string {
      if (!mainPolicy(this)) return super.getQuery();
      const { condition, gate } = sending.get(this) ?? { condition: touchableSql(this, writeScope(this)) };
      return withCondition(this, condition, () => super.getQuery(), gate);
    }

    override execute(): Promise<UpdateResult> {
      const policy = mainPolicy(this);
      if (!policy || (isIdle(policy) && unseenColumns(this).length === 0)) return super.execute();
      return update(this, () => super.execute());
    }
  };
}

function update(builder: UpdateBuilder, stock: () => Promise<UpdateResult>): Promise<UpdateResult> {
  const entity = mainEntity(builder)!;
  const broadcast = (
    { broadcaster }: QueryRunner,
    event: "BeforeUpdate" | "AfterUpdate",
  ): Promise<void> | undefined =>
    mayBeHeard(builder)
      ? broadcaster.broadcast(event, entity, builder.expressionMap.valuesSet as ObjectLiteral)
      : undefined;
  return write(builder, {
    transaction: "cascade",
    stock,
    before: (runner) => broadcast(runner, "BeforeUpdate"),
    statement: (scope) => new PendingUpdate(builder, scope, stock),
    after(runner, scope, { affected }) {
      // The row that a `save` had loaded may have been hidden since.
      const session = affected === 0 && stateOf(builder)?.saving?.session;
      if (!session) return broadcast(runner, "AfterUpdate");
      const row = selectionOf(builder, undefined);
      return refuseHidden(session, entity, row, scope, session.dialect.shareLock).then(() =>
        broadcast(runner, "AfterUpdate"),
      );
    },
  });
}
