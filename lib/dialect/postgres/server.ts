import type { ServerDialect } from "../contracts/server";

/** For a client that does not pass on the server's report of a change. */
export const POSTGRES_MAY_CHANGE_ZONE = /time\s*zone|datestyle|\b(?:reset|discard|call)\b/i;

export const server: ServerDialect = {
  failureEndsTransaction: true,
  lockWaiters:
    "SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid)) LIMIT 1",
  isUnanswered: ({ message }) => message === "Query read timeout",
  // It keeps its savepoints through any error.
  isSavepointGone: () => false,
};
