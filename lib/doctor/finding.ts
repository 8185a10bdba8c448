import { RISKS } from "../policy/risks";

export const CHECKS = [
  "start-up",
  "schema",
  "column-mismatch",
  "unfinished-shift",
  "future-creation-time",
  "zone-mismatch",
  "zone-tables",
  "timestamp-2038",
  "normalize-clock-change",
  "offset-drift",
  "blocked-unique",
  "physical-cascade",
  "unindexed-key",
  "live-under-deleted",
  "stale-deletion-id",
  ...RISKS,
] as const;

export type Check = (typeof CHECKS)[number];

export interface Finding {
  readonly check: Check;
  readonly entity?: string;
  readonly property?: string;
  readonly cause: string;
  readonly fix: string;
  /** For a finding about rows, how many. */
  readonly rows?: number;
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
}
