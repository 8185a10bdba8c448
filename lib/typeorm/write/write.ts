// One INSERT, UPDATE or DELETE, from top to bottom: scope, guards, statement, result.
import type { QueryRunner } from "typeorm";
import type { Step } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { atomically, withRunner, type Session, type Transaction } from "../../sql/session";
import { mainEntity, type Builder } from "../builder-state";
import { inSession, writeScope } from "./guarded-statement";
import type { KeyCheck } from "./key-checks";
import { sendThroughGate, type Gate } from "./key-gate";
import { proveKeys } from "./key-proof";
import { unlessOlderMigration } from "./migrations";

/** One attempt at a write. Steps change it, so each attempt starts from a new one. */
export interface Statement<Result> {
  /** What the guards want to run around the statement. They may refuse it here and now. */
  steps(): Step[];
  /** What the guards ask of the rows that the written keys point to. */
  keyChecks(): KeyCheck[];
  /** Gives the number of rows affected. */
  send(runner: QueryRunner, gate?: Gate): Promise<number>;
  result(affected: number): Result;
}

export interface WriteKind<Result> {
  /** The transaction that its steps need. */
  readonly transaction: Transaction;
  /** TypeORM's own `execute`. */
  readonly stock: () => Promise<Result>;
  /** Listeners are called here and not by TypeORM, so that the guards see the values that they leave. */
  before?(runner: QueryRunner, scope: Scope): Promise<void> | undefined;
  statement(scope: Scope): Statement<Result>;
  after?(runner: QueryRunner, scope: Scope, result: Result): Promise<void> | undefined;
}

export async function write<Result>(builder: Builder, kind: WriteKind<Result>): Promise<Result> {
  const scope = writeScope(builder);
  if (scope.lifts === "all") return kind.stock();

  const run = async (runner: QueryRunner): Promise<Result> => {
    const before = kind.before?.(runner, scope);
    if (before) await before;
    const result = await guarded(builder, runner, kind.transaction, () => kind.statement(scope));
    const after = kind.after?.(runner, scope, result);
    if (after) await after;
    return result;
  };
  const ours = (): Promise<Result> =>
    builder.expressionMap.useTransaction
      ? atomically(builder, "write", (session) => run(session.runner))
      : withRunner(builder, run);
  return await unlessOlderMigration(builder, ours, kind.stock);
}

/** Whether any listener or subscriber could hear of the builder's write. */
export function mayBeHeard(builder: Builder): boolean {
  const listening = mainEntity(builder)!.listeners.length + builder.connection.subscribers.length;
  return builder.expressionMap.callListeners && listening > 0;
}

/** Sends the statement in the cheapest way that its guards allow. */
async function guarded<Result>(
  builder: Builder,
  runner: QueryRunner,
  transaction: Transaction,
  describe: () => Statement<Result>,
): Promise<Result> {
  const first = describe();
  const isAlone = first.steps().length === 0;
  if (isAlone) {
    const checks = first.keyChecks();
    const affected =
      checks.length === 0
        ? await first.send(runner)
        : await inSession(builder, runner, "none", (session) =>
            sendThroughGate(session, checks, (gate) => first.send(runner, gate)),
          );
    if (affected !== undefined) return first.result(affected);
  }

  return inSession(builder, runner, transaction, async (session) => {
    const statement = describe();
    const send = async (): Promise<number> => {
      const checks = statement.keyChecks();
      const throughGate = (gate: Gate): Promise<number> => statement.send(runner, gate);
      const affected = isAlone ? undefined : await sendThroughGate(session, checks, throughGate);
      if (affected !== undefined) return affected;
      await proveKeys(session, checks);
      return statement.send(runner);
    };
    return statement.result(await runSteps(session, statement.steps(), send));
  });
}

function runSteps(session: Session, steps: readonly Step[], send: () => Promise<number>): Promise<number> {
  return steps.reduceRight<typeof send>((next, step) => () => step(session, next), send)();
}
