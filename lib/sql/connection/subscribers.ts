import type { DataSource } from "typeorm";

/** Whether any subscriber has one of the hooks. */
export function isSubscribed({ subscribers }: DataSource, hooks: readonly string[]): boolean {
  return subscribers.some((subscriber) => hooks.some((hook) => hook in subscriber));
}
