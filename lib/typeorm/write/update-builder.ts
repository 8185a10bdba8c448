import type { ObjectLiteral, QueryRunner, UpdateResult } from "typeorm";
import { isIdle } from "../../policy/policy";
import { mainEntity, mainPolicy, stateOf, type BuilderClass } from "../builder-state";
import { selectionOf, touchableSql, withCondition, writeScope } from "./guarded-statement";
import { refuseHidden } from "./hidden-row";
import { PendingUpdate, sending, unseenColumns, type UpdateBuilder } from "./update";
import { write } from "./write";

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
  const broadcast = async (
    { broadcaster }: QueryRunner,
    event: "BeforeUpdate" | "AfterUpdate",
  ): Promise<void> => {
    const { callListeners, valuesSet } = builder.expressionMap;
    if (callListeners) await broadcaster.broadcast(event, entity, valuesSet as ObjectLiteral);
  };
  return write(builder, {
    transaction: "cascade",
    stock,
    before: (runner) => broadcast(runner, "BeforeUpdate"),
    statement: (scope) => new PendingUpdate(builder, scope, stock),
    async after(runner, scope, { affected }) {
      // The row that a `save` had loaded may have been hidden since.
      const session = affected === 0 && stateOf(builder)?.saving?.session;
      if (session)
        await refuseHidden(
          session,
          entity,
          selectionOf(builder, undefined),
          scope,
          session.dialect.shareLock,
        );
      await broadcast(runner, "AfterUpdate");
    },
  });
}
