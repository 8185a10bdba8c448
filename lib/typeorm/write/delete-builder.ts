import { DeleteResult, UpdateResult } from "typeorm";
import type { EntityMetadata, QueryRunner } from "typeorm";
import { InvalidValueError } from "../../errors";
import { linkEntities } from "../../policy/link-entities";
import { softRowsOf, type RowPolicy, type SoftRows, type Step } from "../../policy/policy";
import { scopeRules } from "../../policy/visibility";
import { keySelection, lockKeys, type Selection } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { mainEntity, mainPolicy, type BuilderClass } from "../builder-state";
import { changeByCriteria, transactionFor, type Action } from "./criteria-change";
import {
  inSession,
  selectionOf,
  sendQuietly,
  withCondition,
  touchableSql,
  writeScope,
  type Criteria,
  type WriteBuilder,
} from "./guarded-statement";
import { isAsOnStock, unlessOlderMigration } from "./migrations";
import { readBack, readsBack } from "./read-back";
import { write } from "./write";

export interface DeleteBuilder extends WriteBuilder<DeleteResult>, Criteria {
  createComment(): string;
  createWhereClausesExpression(clauses: unknown[]): string;
}

const actionOf = ({ expressionMap }: DeleteBuilder): Action =>
  expressionMap.queryType === "restore" ? "restore" : "remove";

/** The entity whose rows the builder marks, if it does. */
function markedEntity(builder: DeleteBuilder): EntityMetadata | undefined {
  const main = mainEntity(builder);
  const entity = main && (linkEntities.get(main) ?? main);
  return entity && softRowsOf(entity) && !isAsOnStock(builder) ? entity : undefined;
}

/** For the builders of `delete()`, `softDelete()` and `restore()`. */
export function deleteBuilder(Below: BuilderClass<DeleteBuilder>): BuilderClass<DeleteBuilder> {
  return class extends Below {
    override getQuery(): string {
      if (!mainPolicy(this)) return super.getQuery();
      const marked = markedEntity(this);
      if (!marked) return withCondition(this, touchableSql(this, writeScope(this)), () => super.getQuery());
      // Whoever runs this text must not lose rows.
      const { prefix = "", conditions, suffix = "" } = softSelection(this);
      return (
        this.createComment() +
        prefix +
        softRowsOf(marked)!.statement(actionOf(this), conditions.join(" OR ")) +
        suffix
      );
    }

    override execute(): Promise<DeleteResult> {
      const marked = markedEntity(this);
      const policy = mainPolicy(this);
      const stock = (): Promise<DeleteResult> => super.execute();
      if (!policy) return stock();
      if (marked) return unlessOlderMigration(this, () => changeSoftly(this, marked), stock);
      const isGuarded =
        this.expressionMap.queryType === "delete" &&
        policy.guards.some((guard) => guard.delete !== undefined);
      return isGuarded ? deletePhysically(this, policy, stock) : unlessOlderMigration(this, stock, stock);
    }
  };
}

function softSelection(builder: DeleteBuilder): Selection {
  const subject = { entity: mainEntity(builder)?.name };
  if (builder.expressionMap.joinAttributes.length > 0) {
    throw new InvalidValueError(
      subject,
      "TypeORM drops the joins of a delete or a restore, which would reach other rows",
      "Use a subquery in the condition",
    );
  }
  // TypeORM refuses this itself only from 0.3.31 and 1.1.
  const { wheres } = builder.expressionMap;
  if (wheres.length > 0 && ["", "1=1"].includes(builder.createWhereClausesExpression(wheres))) {
    throw new InvalidValueError(
      subject,
      "the criteria are empty",
      "Give a condition, or leave where() out to reach every row",
    );
  }
  const selection = selectionOf(builder, touchableSql(builder, writeScope(builder), scopeRules));
  if (Object.values(selection.parameters ?? {}).includes(undefined)) {
    throw new InvalidValueError(
      subject,
      "a value in the criteria is undefined",
      "Give a value, or leave the condition out",
    );
  }
  return selection;
}

async function changeSoftly(builder: DeleteBuilder, entity: EntityMetadata): Promise<DeleteResult> {
  const soft = softRowsOf(entity)!;
  const { callListeners, queryType } = builder.expressionMap;
  const action = actionOf(builder);
  const given = softSelection(builder);
  const reads = readsBack(builder);
  const transaction = reads ? "cascade" : transactionFor(action, entity, given);

  return inSession(builder, builder.queryRunner, transaction, async (session) => {
    session.comment ||= builder.createComment();
    const selection = reads ? await lockChanging(session, entity, soft, action, given) : given;
    const { affected } = await changeByCriteria(session, action, { entity, selection }, callListeners);
    const raw = (reads && (await readBack(session, builder, entity, selection))) || [];
    return Object.assign(queryType === "delete" ? new DeleteResult() : new UpdateResult(), { raw, affected });
  });
}

async function lockChanging(
  session: Session,
  entity: EntityMetadata,
  soft: SoftRows,
  action: Action,
  given: Selection,
): Promise<Selection> {
  const live = soft.liveSql(undefined);
  const conditions = given.conditions.map(
    (own) => `${own} AND ${action === "remove" ? live : `NOT (${live})`}`,
  );
  return keySelection(entity, await lockKeys(session, entity, { ...given, conditions }));
}

function deletePhysically(
  builder: DeleteBuilder,
  { guards }: RowPolicy,
  stock: () => Promise<DeleteResult>,
): Promise<DeleteResult> {
  const entity = mainEntity(builder)!;
  const broadcast = async (
    { broadcaster }: QueryRunner,
    event: "BeforeRemove" | "AfterRemove",
  ): Promise<void> => {
    if (builder.expressionMap.callListeners) await broadcaster.broadcast(event, entity);
  };
  // A subscriber that throws takes the deletion back, with all that went with it.
  const announced: Step = async (session, send) => {
    await broadcast(session.runner, "BeforeRemove");
    const affected = await send();
    await broadcast(session.runner, "AfterRemove");
    return affected;
  };
  return write(builder, {
    transaction: "cascade",
    stock,
    statement(scope) {
      const selection = (): Selection => selectionOf(builder, touchableSql(builder, scope));
      let result: DeleteResult;
      return {
        steps: () => [
          announced,
          ...guards.flatMap((guard) => guard.delete?.({ entity, scope, selection }) ?? []),
        ],
        keyChecks: () => [],
        send: async (runner) => (result = await sendQuietly(builder, runner, stock)).affected ?? 0,
        result: () => result,
      };
    },
  });
}
