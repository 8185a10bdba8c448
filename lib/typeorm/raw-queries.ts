// Binds our placeholders in SQL that was taken from a builder as text, and given to `query`.
import type { DataSource, Driver, ObjectLiteral, QueryRunner } from "typeorm";
import { COLON, hasPlaceholders } from "../sql/bind";

/** Text, a quoted name, a comment, a positional parameter, or a placeholder of ours. */
function tokens(text: string): RegExp {
  return new RegExp(
    String.raw`${text}|"[^"]*"|\x60[^\x60]*\x60|--[^\n]*|/\*[^]*?\*/|\?|\$\d|:keepsake_[a-z]_[\w.]*`,
    "g",
  );
}

const STANDARD = tokens(`'[^']*'`);
const WITH_BACKSLASHES = tokens(String.raw`'(?:[^'\\]|\\[^])*'`);

/** SQLite takes an object of named parameters in the list. */
const isNamed = (value: unknown): boolean => (value as object | null)?.constructor === Object;

function withValues(driver: Driver, sql: string, given: readonly unknown[]): [string, unknown[]] {
  const pattern = driver.escape("") === "``" ? WITH_BACKSLASHES : STANDARD;
  // Without a place for them, the values are ours, from `getQueryAndParameters`.
  const pending = sql.match(pattern)?.some((token) => /^[?$]/.test(token))
    ? [...given]
    : given.filter(isNamed);
  const values = driver.createParameter("", 0) === "?" ? [] : pending.splice(0);
  const text = sql.replace(pattern, (token) => {
    if (token === "?") values.push(...pending.splice(0, 1));
    if (!token.startsWith(":")) return token;
    // TypeORM 0.3 requires a third argument.
    const args = [token, {}, {}] as unknown as [string, ObjectLiteral];
    const [inPlace, bound] = driver.escapeQueryWithParameters(...args);
    if (bound.length === 0) return inPlace;
    return driver.createParameter("", values.push(bound[0]) - 1);
  });
  return [text.replaceAll(COLON, ":"), [...values, ...pending]];
}

type Send = (this: QueryRunner, ...args: unknown[]) => unknown;

/** SQLite hands out one runner again and again. */
const BINDS = Symbol("keepsake binds placeholders");

function binding(driver: Driver, runner: QueryRunner, name: "query" | "stream"): Send {
  const own = Object.hasOwn(runner, name) ? (Reflect.get(runner, name) as Send) : undefined;
  const inherited = Object.getPrototypeOf(runner) as Record<typeof name, Send>;
  return function (...args) {
    const [sql, given] = args;
    if (typeof sql === "string" && hasPlaceholders(sql) && Array.isArray(given ?? []))
      args.splice(0, 2, ...withValues(driver, sql, (given ?? []) as unknown[]));
    return (own ?? inherited[name]).apply(this, args);
  };
}

export function installRawQueries({ driver }: DataSource): void {
  const create = driver.createQueryRunner.bind(driver);
  driver.createQueryRunner = (mode) => {
    const runner: QueryRunner & { [BINDS]?: true } = create(mode);
    if (runner[BINDS]) return runner;
    runner[BINDS] = true;
    runner.query = binding(driver, runner, "query") as QueryRunner["query"];
    runner.stream = binding(driver, runner, "stream") as QueryRunner["stream"];
    return runner;
  };
}
