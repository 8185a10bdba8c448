// An operation waits for its hooks, and a hook may wait for something that waits for the operation. This ends that.
import * as timers from "node:timers";
import * as later from "node:timers/promises";
import { dialectOf } from "../../dialect";
import { controls } from "./control";
import type { Turn } from "./turns";

// Taken now, so that the fake timers of an application's tests do not stop its writes.
const { setInterval, clearInterval } = timers;
const { setImmediate: nextLoop, setTimeout: pause } = later;

const TICK_MS = 250;
/** For how many ticks a turn may send nothing while it holds up a caller that its hook may have started. */
const PATIENCE = 10;
/** The same for callers that were there before, which are most often just next in line. */
const LONG_PATIENCE = 40;

export interface Stall {
  readonly holds: "connection" | "locks" | "pool";
  readonly seconds: number;
}

/**
 * Runs `work`, then waits for what its hooks started on the connection and did not await. Calls `onStall` if the turn
 * lies idle while it holds others up; nothing can tell whether the hook waits for one of them.
 */
export async function watched<T>(
  turn: Turn,
  work: () => Promise<T>,
  onStall: (stall: Stall) => void,
): Promise<T> {
  const { runner } = turn;
  const control = controls.get(runner.connection)!;
  const depth = control.depthOf(runner);
  let isEnding = false;
  const stop = watch(turn, onStall, () => isEnding);
  try {
    return await work();
  } finally {
    isEnding = true;
    // Between two statements of one call there are only microtasks.
    await nextLoop();
    const deadline = Date.now() + LONG_PATIENCE * TICK_MS;
    const isUnfinished = (): boolean =>
      turn.holder !== undefined || control.depthOf(runner) > depth || (turn.isBusy && Date.now() < deadline);
    while (turn.open && !runner.isReleased && isUnfinished()) await pause(1);
    stop();
  }
}

/** For a turn that has nothing of ours to take back: on a stall it lets the others in, as stock TypeORM would. */
export async function yielding<T>(turn: Turn, work: () => Promise<T>): Promise<T> {
  const stop = watch(turn, () => turn.end());
  try {
    return await work();
  } finally {
    stop();
  }
}

/** Gives the function that ends the watch. */
function watch(turn: Turn, onStall: (stall: Stall) => void, isEnding = (): boolean => false): () => void {
  turn.statements = { sending: 0, failures: [] };
  let [seen, ticks, isAsking, isOver] = [turn.lastActive, 0, false, false];
  const stop = (): void => {
    isOver = true;
    clearInterval(timer);
  };
  const stalled = (holds: Stall["holds"]): void => {
    stop();
    onStall({ holds, seconds: (ticks * TICK_MS) / 1000 });
  };

  const timer = setInterval(() => {
    if (!turn.open) return stop();
    ticks = turn.isBusy || turn.lastActive !== seen ? 0 : ticks + 1;
    seen = turn.lastActive;
    // Outside a transaction there is nothing to keep others out of.
    const patience = turn.runner.isTransactionActive ? PATIENCE : 1;
    if (ticks < patience) return;

    if (isEnding() || holdsUpWriters(turn, ticks)) return stalled("connection");
    if (ticks < PATIENCE) return;
    const { checkouts } = controls.get(turn.runner.connection)!;
    if (turn.checkouts > 0 || (checkouts > 0 && ticks >= LONG_PATIENCE)) return stalled("pool");
    if (isAsking || patience === 1 || ticks % 2 === 1) return;
    isAsking = true;
    void holdsUpOtherConnections(turn).then((holdsUp) => {
      isAsking = false;
      if (holdsUp && !isOver && !turn.isBusy && turn.lastActive === seen) stalled("locks");
    });
  }, TICK_MS);
  return stop;
}

/** Reads are let through, as they would be on stock TypeORM: no rollback can lose them. */
function holdsUpWriters(turn: Turn, ticks: number): boolean {
  let holdsUp = false;
  for (const owner of turn.lineage()) {
    for (const reader of owner.waiting.filter(({ reads }) => reads)) reader.admit();
    const newcomers = owner.waiting.filter(({ arrival }) => arrival > turn.lastActive);
    // They go first, or the next operation's hook would find the same worker still waiting.
    if (newcomers.length > 0) owner.waiting = [...new Set([...newcomers, ...owner.waiting])];
    const isOutOfPatience = ticks >= LONG_PATIENCE || !turn.runner.isTransactionActive;
    holdsUp ||= newcomers.length > 0 || (owner.waiting.length > 0 && isOutOfPatience);
  }
  return holdsUp;
}

async function holdsUpOtherConnections({ runner }: Turn): Promise<boolean> {
  const sql = dialectOf(runner.connection).server.lockWaiters;
  if (!sql) return false;
  // Past the gate: it is no activity of the turn's.
  const stock = Object.getPrototypeOf(runner) as { query: (sql: string) => Promise<unknown[]> };
  return (await stock.query.call(runner, sql).catch(() => [])).length > 0;
}
