import type { DriverError } from "./rows";

/** How a server and its connections behave, beyond the rows. */
export interface ServerDialect {
  /** Whether any statement that fails leaves its transaction unable to commit. */
  readonly failureEndsTransaction: boolean;
  /** Gives a row if another connection seems to wait for a lock of this one's. Needs no privilege. */
  readonly lockWaiters?: string;
  /** Whether the client library gave up waiting, so that the server may yet carry the statement out. */
  isUnanswered(error: DriverError): boolean;
  isSavepointGone(error: DriverError): boolean;
}
