import type { DateTime } from "luxon";
import { parseInstant } from "../time";
import { forGraphql } from "./answers";
import { textOf } from "./json";

/**
 * What `GraphQLScalarType` takes, for a `DateTime` that keeps its offset and zone in both directions.
 *
 * @example
 * export const ZonedDateTime = new GraphQLScalarType(zonedDateTimeScalar);
 * // In a type: \@Field(() => ZonedDateTime) startsAt!: DateTime;
 */
export const zonedDateTimeScalar = {
  /** The scalar's name in the schema. */
  name: "ZonedDateTime",
  /** Its description in the schema. */
  description:
    "A time with its offset and, if it has one, its zone: 2024-11-03T01:30:00.000-04:00[America/New_York]",
  /** Writes a `DateTime`, or anything else that a time column takes, as RFC 9557 text. */
  serialize: (value: unknown): string | null => textOf(parseInstant(value, {})),
  /** Reads text as a time column does. What that refuses is an error with the code `INVALID_VALUE`. */
  parseValue: (value: unknown): DateTime => {
    try {
      return parseInstant(value, {});
    } catch (error) {
      throw forGraphql(error);
    }
  },
};
