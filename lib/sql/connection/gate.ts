// Puts each statement of a shared runner into the turn that it belongs to.
import type { QueryRunner } from "typeorm";
import { controls } from "./control";
import { nearest, Turn } from "./turns";
import { yielding } from "./watch";

const roots = new WeakMap<QueryRunner, Turn>();

/** The turn that the running code's statements belong to. */
function ownerOf(runner: QueryRunner): Turn {
  const turn = nearest((one) => one.runner === runner && (one.open || one.standingRefusal !== undefined));
  if (turn?.standingRefusal) throw turn.standingRefusal;
  if (turn) return turn;
  const root = roots.get(runner) ?? gate(runner);
  return root.host?.open ? root.host : root;
}

/** Runs `work` while no other caller's statement can land in its transaction, or end it. */
export async function inTurn<T>(runner: QueryRunner, work: (turn: Turn) => Promise<T>): Promise<T> {
  return new Turn(runner, ownerOf(runner)).take(work);
}

/** Whether the running code was started by a hook, and shares the runner with the hook's operation. */
export function comesFromHook(runner: QueryRunner): boolean {
  const root = roots.get(runner);
  return (
    root !== undefined &&
    (root.host?.open === true || nearest((turn) => turn.runner === runner) !== undefined)
  );
}

/** The operation, if any, whose hook is asking the pool for a connection. */
export function borrowingTurn(): Turn | undefined {
  return nearest((turn) => turn.open && turn.statements !== undefined);
}

/** From now on the runner's statements queue up with the turns. */
function gate(runner: QueryRunner): Turn {
  const root = new Turn(runner);
  roots.set(runner, root);

  const query = runner.query.bind(runner) as (...args: unknown[]) => Promise<unknown>;
  runner.query = async (...args: unknown[]): Promise<never> => {
    const owner = ownerOf(runner);
    const send = (): Promise<unknown> => counted(owner, () => query(...args));
    // A statement that nothing is ahead of pays for no turn.
    if (!owner.holder) return (await send()) as never;
    const turn = new Turn(runner, owner);
    turn.reads = /^\s*select\b/i.test(String(args[0]));
    return (await turn.take(send)) as never;
  };

  // These change the runner's state before and after their statement.
  for (const name of ["startTransaction", "commitTransaction", "rollbackTransaction"] as const) {
    const stock = runner[name].bind(runner) as (...args: unknown[]) => Promise<void>;
    runner[name] = (...args: unknown[]): Promise<void> =>
      inTurn(runner, (turn) =>
        controls.get(runner.connection)!.hasHooks() ? yielding(turn, () => stock(...args)) : stock(...args),
      );
  }
  return root;
}

function counted(owner: Turn, send: () => Promise<unknown>): Promise<unknown> {
  const turn = owner.find((one) => one.runner === owner.runner && one.statements !== undefined);
  if (!turn) return send();
  const statements = turn.statements!;
  statements.sending++;
  return send()
    .catch((error: unknown) => {
      for (const outer of turn.lineage()) outer.statements?.failures.push(error);
      throw error;
    })
    .finally(() => {
      statements.sending--;
      turn.touch();
    });
}
