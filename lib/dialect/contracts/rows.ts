import type { DateTime } from "luxon";

/** A statement that changes the rows of `table` that join with those of `source`. All parts are SQL. */
export interface JoinedWrite {
  readonly table: string;
  /** A derived table with its alias. */
  readonly source: string;
  readonly on: string;
  /** The same rows of `table`, as a condition with a subquery. */
  readonly membership: string;
  /** Whether `on` can be looked up in an index of `table`. */
  readonly indexed: boolean;
}

export interface LockedCount {
  readonly from: string;
  readonly where: string;
  /** Rows are locked whether or not they meet this, so that it stays as it was counted. */
  readonly counted: string;
  /** The alias whose rows must be locked. */
  readonly alias: string;
  readonly exclusive?: boolean;
  /** Whether `alias` is the last table of a join, and has an index to be looked up in. */
  readonly lookedUp?: boolean;
}

/** What soft delete and filters need to know of a database. */
export interface RowDialect {
  readonly shareLock: string;
  readonly updateLock: string;
  /** A share lock that only a change of a unique key conflicts with. */
  readonly keyShareLock?: string;
  /** The lock without which a SELECT in a transaction may pass a row that has changed since. */
  readonly currentLock: string;
  /** Whether the nodes of a cluster learn of each other's writes, and not of their locks. */
  readonly certifiesWrites: boolean;
  /** Whether a statement that fails ends the transaction that it is in. */
  readonly failureEndsTransaction: boolean;
  /** For our own deletions: each statement sees what was committed before it, and locks no gaps. */
  readonly isolation: "READ COMMITTED" | undefined;
  /** Whether all callers of a DataSource share one connection. */
  readonly singleConnection: boolean;
  readonly partialIndexes: boolean;
  /** Whether an UPDATE may read its own table in a subquery. */
  readonly updateReadsItself: boolean;
  /** Whether an upsert takes any unique key for its conflict, whichever one it names. */
  readonly upsertMatchesAnyKey: boolean;
  readonly arrayParameters: boolean;
  /** For columns of deletion ids: compared by byte, whatever the table's own collation. */
  readonly idCollation: { readonly charset?: string; readonly collation?: string };
  joinedDelete(write: JoinedWrite): string;
  joinedUpdate(write: JoinedWrite, set: string, where: string): string;
  /** Where the far side of an outer join cannot be locked: joins `inner` by `join`, and shows its row as `alias`. */
  lockableOuterJoin?(join: string, inner: string, alias: string): string;
  /** Selects one column, `count`. */
  lockedCount(count: LockedCount): string;
  concat(left: string, right: string): string;
  asText(expression: string): string;
  /** Whether the client library drops digits of a value of this column type, which as text it does not. */
  losesDigits(type: string): boolean;
  /** For an index or a view, where nothing can be bound. */
  literal(value: string | number): string;
  /** How a plain `Date` column holds a time, given in the pinned zone. */
  timeText(time: DateTime): string;
  /** What replaces `IN (...)` for a list beyond the limit on parameters, if there is a limit. */
  packList?(parameter: string, values: unknown[]): { readonly sql: string; readonly value: unknown };
  /** Makes an upsert leave alone, or fail on, an existing row that does not meet `condition`. */
  guardUpsert(sql: string, condition: string, keyColumn: string): string;
  /** A condition that is true if `condition` is, and else makes the statement fail. */
  failUnless(condition: string): string;
  /** The value of `parameter` once `condition` is true. `like` is a subquery of the type that it should have. */
  after(condition: string, parameter: string, like: string): string;
  /** Whether `failUnless` may have caused the error. */
  isCheckFailure(error: DriverError): boolean;
  /** Whether a statement failed for reading a table that it, or a trigger of it, writes. */
  isReadOfWrittenTable(error: DriverError): boolean;
  /** Whether the role lacks a privilege on the table. */
  isDenied(error: DriverError, table: string): boolean;
  isGuardFailure(error: DriverError): boolean;
  isDeadlock(error: DriverError): boolean;
  isUniqueViolation(error: DriverError): boolean;
}

export interface DriverError {
  readonly code?: unknown;
  readonly errno?: unknown;
  readonly message?: unknown;
}

export function quoted(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

export function flag(condition: string): string {
  return `CASE WHEN ${condition} THEN 1 ELSE 0 END`;
}

/** The client library's own error, which TypeORM wraps. */
export function driverError(error: unknown): DriverError {
  return (error as { driverError?: DriverError } | undefined)?.driverError ?? {};
}
