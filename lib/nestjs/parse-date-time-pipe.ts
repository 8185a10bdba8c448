import { BadRequestException, Injectable, Optional } from "@nestjs/common";
import type { ArgumentMetadata, PipeTransform } from "@nestjs/common";
import type { DateTime } from "luxon";
import { InvalidValueError } from "../errors";
import { parseInstant } from "../time";

/** A URL turns a `+` that was not escaped into a space. No valid text has digits there, so nothing is guessed. */
const LOST_PLUS = /^(\d{4}-\d\d-\d\dT[\d:.,]+) (?=\d\d(?::?\d\d)?(?:$|\[))/i;

/**
 * Turns ISO text into a `DateTime` that keeps its offset and zone. Text without either is a 400.
 *
 * @example
 * list(\@Query("from", new ParseDateTimePipe({ optional: true })) from?: DateTime) {}
 */
@Injectable()
export class ParseDateTimePipe implements PipeTransform<unknown, DateTime | undefined> {
  /** With `optional`, a missing value gives `undefined` instead of a 400. */
  constructor(@Optional() private readonly options: { readonly optional?: boolean } = {}) {}

  /** Called by Nest with the parameter's value. */
  transform(value: unknown, metadata?: ArgumentMetadata): DateTime | undefined {
    const property = metadata?.data;
    try {
      if (value == null) {
        if (this.options.optional) return undefined;
        throw new InvalidValueError({ property }, "it is missing", "Give ISO text with an offset");
      }
      const isQuery = metadata?.type === "query" && typeof value === "string";
      return parseInstant(isQuery ? value.replace(LOST_PLUS, "$1+") : value, { property });
    } catch (error) {
      if (!(error instanceof InvalidValueError)) throw error;
      const { message, code } = error;
      throw new BadRequestException(
        { statusCode: 400, error: "Bad Request", message, code, property },
        { cause: error },
      );
    }
  }
}
