import { STATUS_CODES } from "node:http";
import { Catch, HttpException } from "@nestjs/common";
import type { ArgumentsHost } from "@nestjs/common";
import { BaseExceptionFilter } from "@nestjs/core";
import { throwError } from "rxjs";
import { KeepsakeError } from "../errors";
import { answerOrFault, answerTo, forGraphql } from "./answers";

/**
 * Answers the pack's errors with their code: over HTTP with 400, 404 or 409, leaving faults of the set-up or of stored
 * rows to Nest's 500. `KeepsakeModule` registers it. Name it yourself to put it ahead of a catch-all filter, and where
 * Nest applies no global filter: on a gateway, or on the message handlers of a hybrid application.
 *
 * @example
 * app.useGlobalFilters(new CatchAllFilter(), new KeepsakeExceptionFilter(app.getHttpAdapter()));
 */
@Catch(KeepsakeError)
export class KeepsakeExceptionFilter extends BaseExceptionFilter<unknown> {
  /** Called by Nest with the error that a handler threw. */
  override catch(error: KeepsakeError, host: ArgumentsHost): void {
    const type = host.getType<string>();
    if (type === "http") return super.catch(forHttp(error), host);
    if (type === "graphql") throw forGraphql(error);
    if (type !== "rpc" && type !== "ws") throw error;

    const { message, details } = answerOrFault(error);
    const body = { status: "error", message, ...details };
    // Nest sends a microservice's reply from what a filter returns, whatever its declared type.
    if (type === "rpc") return throwError(() => body) as unknown as void;
    host.switchToWs().getClient<NodeJS.EventEmitter>().emit("exception", body);
  }
}

function forHttp(error: KeepsakeError): Error {
  const answer = answerTo(error);
  if (!answer) return error;
  const { status, message, details } = answer;
  const body = { statusCode: status, error: STATUS_CODES[status], message, ...details };
  return new HttpException(body, status, { cause: error });
}
