// The little that we read of SQL that others wrote: its brackets and commas.
import type { RowDialect } from "../dialect/contracts/rows";

const QUOTED = /'[^']*'|"[^"]*"|`[^`]*`/.source;
const BRACKETS = new RegExp(`${QUOTED}|\\(\\s*SELECT\\b|[()]`, "gi");
const SEPARATORS = new RegExp(`${QUOTED}|[()[\\],]`, "g");
/** Escapes, dollar quotes and comments, inside which a bracket means nothing. */
const OPAQUE = /[\\$#]|--|\/\*/;

/** On MySQL the lock of a SELECT does not reach its subqueries, which would read the transaction's snapshot. */
export function withCurrentReads({ currentLock }: RowDialect, sql: string): string {
  if (!currentLock) return sql;
  const open: boolean[] = [];
  return sql.replace(BRACKETS, (token) => {
    if (token.startsWith("(")) open.push(token.length > 1);
    return token === ")" && open.pop() ? `${currentLock})` : token;
  });
}

/** The expressions of each row in `(a, b), (c, d)`, unless the text cannot be read for certain. */
export function splitValues(sql: string): string[][] | undefined {
  if (OPAQUE.test(sql)) return undefined;
  const rows: string[][] = [];
  let depth = 0;
  let start = 0;
  for (const { 0: token, index } of sql.matchAll(SEPARATORS)) {
    const opens = token === "(" || token === "[";
    const closes = token === ")" || token === "]";
    if (opens && depth === 0) rows.push([]);
    if (depth === 1 && (closes || token === ",")) rows.at(-1)!.push(sql.slice(start, index).trim());
    if (opens ? depth === 0 : depth === 1 && token === ",") start = index + 1;
    depth += Number(opens) - Number(closes);
  }
  return depth === 0 ? rows : undefined;
}
