// What the guards of an entity ask of the rows that its keys point to.
import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { Condition } from "../sql/keys";
import type { Selection } from "../sql/selection";
import type { Session } from "../sql/session";

export interface WrittenKey {
  readonly columns: readonly ColumnMetadata[];
  readonly target: EntityMetadata;
  readonly referenced: readonly ColumnMetadata[];
  /** Whether at most one row of the target has each value. */
  readonly isUnique: boolean;
  /** Whether the database refuses, at once, a value that no row has. */
  readonly isEnforced: boolean;
  /** The rows that hold the key, if not all do, and the columns which tell. */
  readonly holders?: { readonly sql: Condition; readonly columns: readonly ColumnMetadata[] };
  /** The rows that it can point to, if not all. */
  readonly targets?: Condition;
  readonly subject: { readonly entity: string; readonly property?: string };
}

/** That a live row points to no deleted one. */
export interface LiveTarget {
  readonly sql: Condition;
  /** The lock that a deletion of the target has to wait for. */
  readonly lock: string | undefined;
  /** Where a lock does not reach every writer: makes a deletion of the selected targets conflict with this session. */
  readonly certify?: (session: Session, targets: Selection) => Promise<void>;
  refusal(): Error;
}

export interface Demand {
  readonly live?: LiveTarget;
  /** That the target exists and meets this. */
  readonly inside?: Condition;
}

/** The keys that rows of an entity may hold, in the order in which their targets are locked. */
export const writtenKeys = new WeakMap<EntityMetadata, readonly WrittenKey[]>();
