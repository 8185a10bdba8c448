// Runs an operation in the middle of which the application's listeners and subscribers run.
import type { DataSource, QueryRunner } from "typeorm";
import { dialectOf } from "../../dialect";
import { driverError } from "../../dialect/contracts/rows";
import { MappingError } from "../../errors";
import { comesFromHook, inTurn } from "./gate";
import type { Turn } from "./turns";
import { watched, yielding, type Stall } from "./watch";

export interface HookedOperation {
  readonly runner: QueryRunner;
  readonly runningHook: string | undefined;
  /** Whether a failure would be rolled back, together with all that others wrote on the connection meanwhile. */
  readonly canTakeBack: boolean;
}

const HELD = {
  connection: "other statements waited for its connection",
  locks: "another connection waited for its locks",
  pool: "the pool had no connection left",
};

/** `isPrivate` says that only the hooks know the runner, so that whatever is sent on it is theirs. */
export function withHooks<T>(
  operation: HookedOperation,
  isPrivate: boolean,
  work: () => Promise<T>,
): Promise<T> {
  const { runner } = operation;
  return new Promise<T>((resolve, reject) => {
    const onStall = (turn: Turn, stall: Stall): void => {
      const isHarmless =
        !operation.canTakeBack && (stall.holds === "connection" || !runner.isTransactionActive);
      if (isHarmless) {
        // All is committed, and the hook needs a connection more than it needs this one.
        if (isPrivate && stall.holds === "pool") void runner.release();
        const frame = turn.owner!;
        turn.end();
        return frame.end();
      }
      const error = refusal(runner.connection, operation.runningHook, stall);
      turn.refuse(error);
      reject(error);
    };

    inTurn(runner, async (turn) => {
      if (isPrivate) turn.lineage().at(-1)!.host = turn;
      const result = await watched(turn, work, (stall) => onStall(turn, stall));
      await requireIntact(runner, turn.statements!.failures);
      return result;
    }).then(resolve, reject);
  });
}

/** A hook may swallow an error that ended the transaction, and a COMMIT would then succeed with nothing in it. */
async function requireIntact(runner: QueryRunner, failures: readonly unknown[]): Promise<void> {
  if (failures.length === 0 || !runner.isTransactionActive) return;
  const dialect = dialectOf(runner.connection);
  for (const failure of [...failures]) {
    const error = driverError(failure);
    if (dialect.server.isUnanswered(error)) throw failure;
    if (!dialect.server.failureEndsTransaction && dialect.isDeadlock(error)) throw failure;
  }
  if (!dialect.server.failureEndsTransaction) return;
  const cause = failures.find((failure) => dialect.isDeadlock(driverError(failure))) ?? failures[0];
  await runner.query("SELECT 1").catch(() => {
    throw cause;
  });
}

/** A transaction that a hook opens on its operation's connection is one turn, so its savepoint holds only its own. */
export function nestedTransaction<T>(runner: QueryRunner | undefined, work: () => Promise<T>): Promise<T> {
  if (!runner || !comesFromHook(runner)) return work();
  return inTurn(runner, (turn) => yielding(turn, work));
}

function refusal(dataSource: DataSource, hook: string | undefined, { holds, seconds }: Stall): MappingError {
  return new MappingError({
    cause:
      `the hook ${hook ?? hooksOf(dataSource).join(" or ")} sent nothing for ${seconds} s while ${HELD[holds]}. ` +
      "It may be waiting for them, so the operation was given up",
    fix:
      "In a hook, write through event.manager, and wrap a job for a queue in AsyncResource.bind. " +
      "Leave slow work, and work through the DataSource, for after the commit",
  });
}

/** The application's hooks. TypeORM does not say which of them it is waiting for. */
function hooksOf({ subscribers, entityMetadatas }: DataSource): string[] {
  const onRows = ["before", "after"].flatMap((when) =>
    ["Insert", "Update", "Remove", "SoftRemove", "Recover", "Deletion", "Restoration", "Purge", "Load"].map(
      (what) => when + what,
    ),
  );
  const names = [...onRows, "beforeTransactionCommit"];
  const own = subscribers.filter(({ constructor }) => constructor.name !== "SoftDeleteSubscriber");
  const listeners = entityMetadatas.flatMap(({ name, listeners }) =>
    listeners.map(({ propertyName }) => `${name}.${propertyName}`),
  );
  return [...names.filter((name) => own.some((subscriber) => name in subscriber)), ...listeners.slice(0, 5)];
}
