import { AsyncLocalStorage } from "node:async_hooks";

/** One storage for all slots: each active AsyncLocalStorage adds to the cost of every promise in the process. */
const storage = new AsyncLocalStorage<Readonly<Record<symbol, unknown>>>();

/** A value that follows the async call chain. */
export class Slot<T> {
  private readonly key = Symbol();

  get(): T | undefined {
    return storage.getStore()?.[this.key] as T | undefined;
  }

  run<R>(value: T, work: () => R): R {
    return storage.run({ ...storage.getStore(), [this.key]: value }, work);
  }
}
