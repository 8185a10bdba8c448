// State that follows the asynchronous flow, in one AsyncLocalStorage.
import { AsyncLocalStorage } from "node:async_hooks";

/** One storage for all slots: each active AsyncLocalStorage adds to the cost of every promise in the process. */
const storage = new AsyncLocalStorage<readonly unknown[]>();

let slots = 0;

/** A value that follows the async call chain. */
export class Slot<T> {
  private readonly index = slots++;

  get(): T | undefined {
    return storage.getStore()?.[this.index] as T | undefined;
  }

  run<R>(value: T, work: () => R): R {
    const values = storage.getStore()?.slice() ?? [];
    values[this.index] = value;
    return storage.run(values, work);
  }
}
