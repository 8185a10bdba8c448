import type { Dialect } from "../dialect/dialect";
import { tokenize, wordOf, type Token } from "./syntax/tokens";

/** On MySQL the lock of a SELECT does not reach its subqueries, which would read the transaction's snapshot. */
export function withCurrentReads({ currentLock, time }: Dialect, sql: string): string {
  if (!currentLock || !/\bSELECT\b/i.test(sql)) return sql;
  const endsOf = (tokens: readonly Token[]): number[] =>
    tokens.flatMap(({ items, end }) => [
      ...endsOf(items),
      ...(wordOf(items[0]) === "SELECT" ? [end - 1] : []),
    ]);
  return endsOf(tokenize(sql, time.lexis)).reduceRight(
    (locked, end) => locked.slice(0, end) + currentLock + locked.slice(end),
    sql,
  );
}
