// Keeps callers who share a connection out of each other's transactions and savepoints.
import type { QueryRunner } from "typeorm";
import { Slot } from "../../context";

const held = new Slot<Turn>();

let arrivals = 0;

/**
 * The right to use a connection. What is started inside a turn takes turns inside it, one at a time, so savepoints
 * always nest. A turn knows its own by the async context; all others wait for it to end.
 */
export class Turn {
  open = true;
  readonly arrival = ++arrivals;
  holder: Turn | undefined;
  waiting: Turn[] = [];
  /** On a root: the turn that takes in statements from any context. */
  host: Turn | undefined;
  /** Set on a turn whose statements are counted: how many are under way, and the errors of those that failed. */
  statements: { sending: number; readonly failures: unknown[] } | undefined;
  /** The number of the last arrival when something last happened in this turn. */
  lastActive = this.arrival;
  /** How many callers inside it wait for a connection of the pool. */
  checkouts = 0;
  /** Whether it is one statement that only reads. */
  reads = false;
  private readonly context = nearest((turn) => turn.open);
  private refusal: Error | undefined;
  /** The work that was started in it and has not settled, its own included. */
  private running = 0;
  private wake: (() => void) | undefined;

  constructor(
    readonly runner: QueryRunner,
    public owner?: Turn,
  ) {}

  /** The nearest of this turn and those in whose context it began. */
  find(matches: (turn: Turn) => boolean): Turn | undefined {
    return matches(this) ? this : this.context?.find(matches);
  }

  get isBusy(): boolean {
    return this.holder !== undefined || (this.statements?.sending ?? 0) > 0;
  }

  /** Code that goes on after its operation was taken back must not write. */
  get standingRefusal(): Error | undefined {
    return this.running > 0 ? this.refusal : undefined;
  }

  /** This turn and those that it is inside. */
  lineage(): Turn[] {
    return this.owner ? [this, ...this.owner.lineage()] : [this];
  }

  async take<T>(work: (turn: Turn) => Promise<T>): Promise<T> {
    const lineage = this.lineage();
    for (const turn of lineage) turn.running++;
    try {
      const owner = this.owner!;
      if (!owner.holder) owner.holder = this;
      else await new Promise<void>((resolve) => ((this.wake = resolve), owner.waiting.push(this)));
      if (this.refusal) throw this.refusal;
      return await held.run(this, () => work(this));
    } finally {
      this.end();
      for (const turn of lineage) turn.running--;
    }
  }

  /** Gives the connection up. What still runs or waits inside goes on in the owner, ahead of its other callers. */
  end(): void {
    const { owner, holder, waiting } = this;
    if (!this.open || !owner) return;
    this.open = false;
    if (owner.holder !== this) return;
    for (const inner of holder ? [holder, ...waiting] : waiting) inner.owner = owner;
    if (waiting.length > 0) owner.waiting = [...waiting, ...owner.waiting];
    owner.holder = holder ?? owner.waiting.shift();
    if (!holder) owner.holder?.wake!();
    if (owner.statements) owner.touch();
  }

  /** Ends it, and fails all that was started inside. */
  refuse(error: Error): void {
    this.refusal = error;
    for (const inner of this.waiting.splice(0)) {
      inner.refusal = error;
      inner.wake!();
    }
    this.holder?.refuse(error);
    this.end();
  }

  /** Lets a waiting read go ahead of the holder. */
  admit(): void {
    const { waiting } = this.owner!;
    waiting.splice(waiting.indexOf(this), 1);
    this.wake!();
  }

  touch(): void {
    this.lastActive = ++arrivals;
  }
}

/** The nearest of the turns that the running code is in, or was started in. */
export function nearest(matches: (turn: Turn) => boolean): Turn | undefined {
  return held.get()?.find(matches);
}
