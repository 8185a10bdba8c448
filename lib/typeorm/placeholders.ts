// Where our placeholders meet TypeORM's parameters.
import type { Driver, ObjectLiteral } from "typeorm";
import { bind, bindAll, COLON, hasPlaceholders, namePlaceholders } from "../sql/bind";
import { resolveTaggedParameters } from "./values/parameters";

/** A builder's SQL, made independent of its parameters. */
export function withBoundValues(sql: string, parameters: ObjectLiteral): string {
  const resolved = resolveTaggedParameters(sql, parameters);
  return sql.replace(/(?<!:):(\.\.\.)?([\w.]+)/g, (whole, spread: unknown, name: string) => {
    if (!Object.hasOwn(resolved, name)) return whole;
    return spread ? bindAll(resolved[name] as unknown[]) : bind(resolved[name]);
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
