// Where our placeholders meet TypeORM's parameters.
import type { Driver, EntityMetadata, ObjectLiteral } from "typeorm";
import { statementConverters } from "../policy/codec";
import { isAbsent } from "../sql/stored-value";
import { bind, bindAll, COLON, hasPlaceholders, namePlaceholders } from "../sql/bind";

/** PostgreSQL cannot tell the type of a placeholder that is only asked whether it is null. */
const NULL_TEST = /(?<=(?:^|\(|\b(?:AND|OR|NOT|WHEN)\s)\s*):([\w.]+)(?=\s+IS\s+(?:NOT\s+)?NULL\b)/gi;

/**
 * A condition on `alias`, or without one a whole statement, made independent of its parameters. Each is converted
 * for the column that it meets.
 */
export function withBoundValues(
  entity: EntityMetadata,
  alias: string | undefined,
  given: string,
  parameters: ObjectLiteral,
): string {
  const tested = given.replace(NULL_TEST, (whole, name: string) =>
    Object.hasOwn(parameters, name) ? (isAbsent(parameters[name]) ? "NULL" : "1") : whole,
  );
  const converter = statementConverters.get(entity.connection.driver);
  const [sql, converted] = converter?.convertParameters(entity, alias, tested, parameters) ?? [tested, {}];
  return sql.replace(/(?<!:):(\.\.\.)?([\w.]+)/g, (whole, spread: unknown, name: string) => {
    const holder = Object.hasOwn(converted, name) ? converted : parameters;
    if (!Object.hasOwn(holder, name)) return whole;
    return spread ? bindAll(holder[name] as unknown[]) : bind(holder[name]);
  });
}

export function installPlaceholders(driver: Driver): void {
  const escape = driver.escapeQueryWithParameters.bind(driver) as (...args: unknown[]) => [string, unknown[]];
  driver.escapeQueryWithParameters = (sql, parameters: ObjectLiteral | undefined, ...rest: unknown[]) => {
    if (!hasPlaceholders(sql)) return escape(sql, parameters, ...rest);
    // Not a spread: V8 is slow to add properties to its result.
    const all: ObjectLiteral = Object.assign({}, parameters);
    const [text, values] = escape(namePlaceholders(sql, all), all, ...rest);
    return [text.includes(COLON) ? text.replaceAll(COLON, ":") : text, values];
  };
}
