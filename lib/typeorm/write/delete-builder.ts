import { DeleteResult, UpdateResult } from "typeorm";
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import { InvalidValueError } from "../../errors";
import { linkEntities } from "../../policy/link-entities";
import { softRowsOf, type RowPolicy, type SoftRows } from "../../policy/policy";
import { scopeRules } from "../../policy/visibility";
import { tableSql } from "../../sql/names";
import { keySelection, lockKeys, type Selection } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { mainEntity, mainPolicy, type BuilderClass } from "../builder-state";
import { refreshEntities } from "../save/given-entities";
import { changeByCriteria, transactionFor, type Action } from "./criteria-change";
import {
  inSession,
  runSteps,
  selectionOf,
  sendQuietly,
  withCondition,
  writableSql,
  writeScope,
  type Criteria,
  type WriteBuilder,
} from "./guarded-statement";

export interface DeleteBuilder extends WriteBuilder<DeleteResult>, Criteria {
  createReturningExpression(type: string): string;
  createWhereClausesExpression(clauses: unknown[]): string;
}

const actionOf = ({ expressionMap }: DeleteBuilder): Action =>
  expressionMap.queryType === "restore" ? "restore" : "remove";

/** The entity whose rows the builder marks, if it does. */
function markedEntity(builder: DeleteBuilder): EntityMetadata | undefined {
  const main = mainEntity(builder);
  const entity = main && (linkEntities.get(main) ?? main);
  return entity && softRowsOf(entity) && entity;
}

/** For the builders of `delete()`, `softDelete()` and `restore()`. */
export function deleteBuilder(Below: BuilderClass<DeleteBuilder>): BuilderClass<DeleteBuilder> {
  return class extends Below {
    override getQuery(): string {
      if (!mainPolicy(this)) return super.getQuery();
      const marked = markedEntity(this);
      if (!marked) return withCondition(this, writableSql(this, writeScope(this)), () => super.getQuery());
      // Whoever runs this text must not lose rows.
      const { prefix = "", conditions, suffix = "" } = softSelection(this);
      return prefix + softRowsOf(marked)!.statement(actionOf(this), conditions.join(" OR ")) + suffix;
    }

    override execute(): Promise<DeleteResult> {
      const marked = markedEntity(this);
      if (marked) return changeSoftly(this, marked);
      const policy = mainPolicy(this);
      const isPhysical = this.expressionMap.queryType === "delete";
      return isPhysical && policy?.guards.length
        ? deletePhysically(this, policy, () => super.execute())
        : super.execute();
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
  const selection = selectionOf(builder, writableSql(builder, writeScope(builder), scopeRules));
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
  const { callListeners, whereEntities, updateEntity, queryType } = builder.expressionMap;
  const action = actionOf(builder);
  const given = softSelection(builder);
  const returning = builder.createReturningExpression("update");
  const reads = Boolean(returning) || (updateEntity && whereEntities.length > 0);
  const transaction = reads ? "cascade" : transactionFor(action, entity, given);

  return inSession(builder, builder.queryRunner, transaction, async (session) => {
    const selection = returning ? await lockChanging(session, entity, soft, action, given) : given;
    const { affected } = await changeByCriteria(session, action, { entity, selection }, callListeners);
    if (reads && updateEntity)
      await refreshEntities(
        session,
        whereEntities.map((row) => ({ entity, row })),
        writeScope(builder),
      );
    const raw: ObjectLiteral[] = [];
    for (const condition of returning ? selection.conditions : []) {
      const list = builder.replacePropertyNamesForTheWholeQuery(returning);
      raw.push(
        ...(await session.rows(
          `SELECT ${list} FROM ${tableSql(entity)} WHERE ${condition}`,
          given.parameters,
        )),
      );
    }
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

async function deletePhysically(
  builder: DeleteBuilder,
  { guards }: RowPolicy,
  execute: () => Promise<DeleteResult>,
): Promise<DeleteResult> {
  const entity = mainEntity(builder)!;
  const scope = writeScope(builder);
  const selection = (): Selection => selectionOf(builder, writableSql(builder, scope));
  const steps = guards.flatMap((guard) => guard.delete?.({ entity, scope, selection }) ?? []);
  if (steps.length === 0) return execute();

  return inSession(builder, builder.queryRunner, "cascade", async (session) => {
    const { broadcaster } = session.runner;
    const { callListeners } = builder.expressionMap;
    let result = new DeleteResult();
    if (callListeners) await broadcaster.broadcast("BeforeRemove", entity);
    await runSteps(
      session,
      steps,
      async () => (result = await sendQuietly(builder, session.runner, execute)).affected ?? 0,
    );
    if (callListeners) await broadcaster.broadcast("AfterRemove", entity);
    return result;
  });
}
