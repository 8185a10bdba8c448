import { STATUS_CODES } from "node:http";
import { Catch, HttpException, Logger } from "@nestjs/common";
import type { ArgumentsHost } from "@nestjs/common";
import { BaseExceptionFilter } from "@nestjs/core";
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

const logger = new Logger("Keepsake");

/**
 * Answers the pack's errors with 400, 404 or 409, and leaves faults of the set-up or of stored rows to Nest's 500.
 * `KeepsakeModule` registers it. Name it yourself only to put it ahead of a catch-all filter.
 *
 * @example
 * app.useGlobalFilters(new CatchAllFilter(), new KeepsakeExceptionFilter(app.getHttpAdapter()));
 */
@Catch(KeepsakeError)
export class KeepsakeExceptionFilter extends BaseExceptionFilter<unknown> {
  override catch(error: KeepsakeError, host: ArgumentsHost): void {
    if (host.getType() !== "http") throw error;
    const answer = ANSWERS[error.code];
    if (!answer || error instanceof UnreadableRowError) return super.catch(error, host);

    // It may be a route that lacks its scope, and the client is not told enough to find that.
    if (error instanceof FilterError) logger.warn(error.message);

    const [statusCode, message = error.message] = answer;
    const { code, entity, property } = error;
    const blockers = error instanceof RestrictedDeleteError ? error.blockers : undefined;
    const body = { statusCode, error: STATUS_CODES[statusCode], message, code, entity, property, blockers };
    super.catch(new HttpException(body, statusCode, { cause: error }), host);
  }
}
