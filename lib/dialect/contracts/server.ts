import type { MappingProblem } from "../../errors";
import type { Query, TableName } from "./purge";
import type { DriverError } from "./rows";

export type Privilege = "SELECT" | "INSERT" | "UPDATE";

/** How a server and its connections behave, beyond the rows. */
export interface ServerDialect {
  /** Whether any statement that fails leaves its transaction unable to commit. */
  readonly failureEndsTransaction: boolean;
  /** Gives a row if another connection seems to wait for a lock of this one's. Needs no privilege. */
  readonly lockWaiters?: string;
  /** Whether the client library gave up waiting, so that the server may yet carry the statement out. */
  isUnanswered(error: DriverError): boolean;
  isSavepointGone(error: DriverError): boolean;
  /** Where a transaction can end unasked: whether the answer to a statement says that none is open. */
  isOutsideTransaction?(answer: unknown): boolean;

  /** The seconds by which the session is ahead of UTC at each of these Unix times. */
  offsetsAt?(query: Query, seconds: readonly number[]): Promise<number[]>;
  /** Those of the escaped table names whose rows a policy may hide from this role. */
  underRowSecurity?(query: Query, tables: readonly string[]): Promise<string[]>;
  /** Whether the server is a node of a cluster in which a lock holds on one node only. */
  isClusterNode?(query: Query): Promise<boolean>;
  /** Both names are escaped. True for a table that does not exist. */
  may?(query: Query, privilege: Privilege, table: string, column: string): Promise<boolean>;
  /** Whether locking a row takes the right to update it. */
  readonly locksNeedUpdate: boolean;
  /** The names of the table's triggers on DELETE. */
  deleteTriggers(query: Query, table: TableName): Promise<string[]>;
  /** Whether a rollback takes the table's changes back. */
  isTransactional?(query: Query, table: TableName): Promise<boolean>;
  /** The settings of the server under which deletions fail or promise less. */
  riskySettings(query: Query): Promise<MappingProblem[]>;
}
