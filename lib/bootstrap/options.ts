import type { TimeOptions } from "../time";

/** The options of {@link withKeepsake}. */
export interface KeepsakeOptions extends TimeOptions {
  /** Who is deleting. The result is written to the `deletedBy` column of every row of a deletion. */
  readonly actor?: () => string | undefined;
  /** Whether several nodes of a Galera cluster take writes. */
  readonly multiPrimary?: boolean;
}
