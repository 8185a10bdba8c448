import type { ServerDialect } from "../contracts/server";

const ER_SP_DOES_NOT_EXIST = 1305;

/** For a server that does not report a change of the zone. */
export const MYSQL_MAY_CHANGE_ZONE = /time_zone|\b(?:call|execute)\b/i;

export const server: ServerDialect = {
  failureEndsTransaction: false,
  // Who waits for whom is shown only with PROCESS. Without it, a write that has taken seconds is all there is to see.
  lockWaiters:
    "SELECT 1 FROM information_schema.PROCESSLIST WHERE ID <> CONNECTION_ID() AND DB = DATABASE() AND TIME >= 2 " +
    "AND COMMAND IN ('Query', 'Execute') AND LOWER(INFO) REGEXP " +
    "'(^|[*]/)[[:space:]]*(insert|update|delete|replace)[[:space:]]|for update|for share|in share mode' LIMIT 1",
  isUnanswered: ({ code }) => code === "PROTOCOL_SEQUENCE_TIMEOUT",
  isSavepointGone: ({ errno }) => errno === ER_SP_DOES_NOT_EXIST,
};
