// What a client is told of the pack's errors, over any transport.
import { Logger } from "@nestjs/common";
import { FilterError, KeepsakeError, RestrictedDeleteError, UnreadableRowError } from "../errors";

/** Only an invalid value has its own message sent: the others' advice is for the programmer. */
const ANSWERS: Record<string, readonly [status: number, message?: string] | undefined> = {
  INVALID_VALUE: [400],
  FILTER: [400, "The request is outside the rows that it may use."],
  ROW_DELETED: [404, "The row is deleted."],
  PARENT_DELETED: [409, "The row belongs to a deleted one."],
  RESTRICTED_DELETE: [409, "Other rows still depend on this one."],
  RESTORE_CONFLICT: [409, "The deleted rows cannot be restored as they were."],
};

export interface Answer {
  readonly status?: number;
  readonly message: string;
  readonly details: { readonly code: string; readonly [name: string]: unknown };
}

const FAULT: Answer = { message: "Internal server error", details: { code: "INTERNAL_SERVER_ERROR" } };

const logger = new Logger("Keepsake");

/** Undefined for a fault of the set-up or of stored rows. */
export function answerTo(error: KeepsakeError): Required<Answer> | undefined {
  const answer = ANSWERS[error.code];
  if (!answer || error instanceof UnreadableRowError) return undefined;

  // It may be a route that lacks its scope, and the client is not told enough to find that.
  if (error instanceof FilterError) logger.warn(error.message);

  const [status, message = error.message] = answer;
  const { code, entity, property } = error;
  const blockers = error instanceof RestrictedDeleteError ? error.blockers : undefined;
  return { status, message, details: { code, entity, property, blockers } };
}

/** The answer where there is no status 500 to leave a fault to. */
export function answerOrFault(error: KeepsakeError): Answer {
  const answer = answerTo(error);
  if (!answer) logger.error(error.message, error.stack);
  return answer ?? FAULT;
}

/** GraphQL sends an error's `message` and `extensions`. The result keeps its class, for a `formatError`. */
export function forGraphql(error: unknown): unknown {
  if (!(error instanceof KeepsakeError) || "extensions" in error) return error;
  const { message, details } = answerOrFault(error);
  const own = { message, extensions: details, stack: error.stack, cause: error };
  return Object.assign(Object.create(error) as KeepsakeError, own);
}
