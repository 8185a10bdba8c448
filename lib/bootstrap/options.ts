import type { TimeOptions } from "../time";

/** The options of {@link withKeepsake}. */
export interface KeepsakeOptions extends TimeOptions {
  /** Who is deleting. The result is written to the `deletedBy` column of every row of a deletion. */
  readonly actor?: () => string | undefined;
  /**
   * For a Galera cluster. `true` keeps live rows from ending up under deleted ones when several nodes take writes, and
   * costs each write of a key an update of its parent. `false` says that one node takes them all. Left out on a server
   * with `wsrep_on`, it is a start-up warning.
   */
  readonly multiPrimary?: boolean;
}
