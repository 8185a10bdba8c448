// Keeps callers who share a connection out of each other's transactions.
import type { QueryRunner } from "typeorm";
import { Slot } from "../context";

/** The right to use a connection that other callers share: SQLite's only one, or that of a caller's transaction. */
interface Turn {
  readonly runner: QueryRunner;
  readonly outer?: Turn;
  open: boolean;
  /** Settles when the turns that were asked for inside this one have ended. */
  queue?: Promise<void>;
}

const GATED = ["query", "startTransaction", "commitTransaction", "rollbackTransaction"] as const;

const held = new Slot<Turn>();
const connections = new WeakMap<QueryRunner, Turn>();

function heldTurn(runner: QueryRunner): Turn | undefined {
  let turn = held.get();
  while (turn && !(turn.open && turn.runner === runner)) turn = turn.outer;
  return turn;
}

/** Runs `work` while no other caller's statement can land in its transaction, or end it. It nests. */
export async function exclusively<T>(runner: QueryRunner, work: () => Promise<T>): Promise<T> {
  const owner = heldTurn(runner) ?? connections.get(runner) ?? gate(runner);
  const previous = owner.queue;
  let leave!: () => void;
  const queue = (owner.queue = new Promise<void>((resolve) => (leave = resolve)));
  const turn: Turn = { runner, outer: held.get(), open: true };
  try {
    await previous;
    return await held.run(turn, work);
  } finally {
    while (turn.queue) await turn.queue;
    turn.open = false;
    if (owner.queue === queue) owner.queue = undefined;
    leave();
  }
}

/** From now on the runner's statements queue up with the turns. */
function gate(runner: QueryRunner): Turn {
  const connection: Turn = { runner, open: true };
  connections.set(runner, connection);
  for (const name of GATED) {
    const stock = runner[name].bind(runner) as (...args: unknown[]) => Promise<unknown>;
    const gated = (...args: unknown[]): Promise<unknown> =>
      heldTurn(runner) ? stock(...args) : exclusively(runner, () => stock(...args));
    // A statement that nothing is ahead of pays for no turn.
    const entry = (...args: unknown[]): Promise<unknown> =>
      name === "query" && !connection.queue ? stock(...args) : gated(...args);
    Object.assign(runner, { [name]: entry });
  }
  return connection;
}
