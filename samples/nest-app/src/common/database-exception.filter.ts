import { Catch, ConflictException, NotFoundException } from "@nestjs/common";
import type { ArgumentsHost } from "@nestjs/common";
import { BaseExceptionFilter } from "@nestjs/core";
import { EntityNotFoundError, QueryFailedError } from "typeorm";

/** MySQL's words, and SQLite's. */
const DUPLICATE = /^Duplicate entry|^UNIQUE constraint failed/;

/** For TypeORM's own errors. KeepsakeModule answers for the pack's. */
@Catch(EntityNotFoundError, QueryFailedError)
export class DatabaseExceptionFilter extends BaseExceptionFilter {
  catch(error: Error, host: ArgumentsHost): void {
    if (error instanceof EntityNotFoundError) return super.catch(new NotFoundException(), host);
    const isDuplicate = DUPLICATE.test(error.message);
    super.catch(isDuplicate ? new ConflictException("That name or email is in use") : error, host);
  }
}
