import type { Hold } from "./holds";
import { obstacleOf, type Obstacle } from "./plan";
import type { Row } from "./rows";

interface Waiter {
  readonly row: Row;
  readonly hold: Hold;
}

/**
 * Rows that a batch had to leave because another row points to them. They join that row's batch, which is how a cycle
 * comes to be removed in one transaction, and an owned row together with its owner.
 */
export class Waiting {
  private readonly ids = new Set<string>();
  private readonly byHolder = new Map<string, Waiter[]>();

  has(id: string): boolean {
    return this.ids.has(id);
  }

  add(row: Row, hold: Hold): void {
    this.ids.add(row.id);
    if (!this.byHolder.get(hold.holder)?.push({ row, hold })) this.byHolder.set(hold.holder, [{ row, hold }]);
  }

  /** Takes out the rows that wait for these, directly or through others. */
  release(holders: readonly string[]): Row[] {
    const queue = [...holders];
    const released: Row[] = [];
    for (const holder of queue) {
      for (const { row } of this.byHolder.get(holder) ?? []) {
        this.ids.delete(row.id);
        released.push(row);
        queue.push(row.id);
      }
      this.byHolder.delete(holder);
    }
    return released;
  }

  /** At the end: each row that still waits, with the key that holds up its whole line. */
  *remaining(): Generator<[Row, Obstacle]> {
    const heads = [...this.byHolder].filter(([holder]) => !this.ids.has(holder));
    for (const { row, hold } of heads.flatMap(([, waiters]) => waiters)) {
      const obstacle = obstacleOf(hold.reference, hold.state);
      for (const each of [row, ...this.release([row.id])]) yield [each, obstacle];
    }
  }
}
