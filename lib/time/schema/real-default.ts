// Reads the default of a real column.
import { wordsOf } from "../mapping/defaults";
import type { ClockFace } from "../../dialect/contracts/time";

const SESSION =
  /^(?:current_timestamp|localtimestamp|now|transaction_timestamp|statement_timestamp)\d?(?:with(?:out)?timezone)?$/;
const UTC =
  /^(?:utc_timestamp\d?|timezoneutc,now|nowattimezoneutc|datetimenow|(?:substr)?strftime%y-%m-%d%h:%m:%f,now(?:,1,2\d\|\|0+)?)$/;

/** Which clock the SQL reads, if it is the current time. */
export function faceOf(sql: unknown): ClockFace | undefined {
  const words = typeof sql === "string" ? wordsOf(sql) : "";
  return SESSION.test(words) ? "session" : UTC.test(words) ? "utc" : undefined;
}

/** The text of a default that is a time or a number. */
export function literalOf(sql: unknown): string | undefined {
  return /^'*(-?\d[\d:. +-]*)'*$/.exec(String(sql))?.[1];
}

/** MySQL reports an expression bare, and TypeORM then quotes it like text. No time column has such text for a default. */
export function runnable(sql: unknown): string | undefined {
  if (typeof sql !== "string" || /^current_timestamp/i.test(sql)) return undefined;
  const expression = /^'?(\(*[a-z_]+\(.*\))'?$/is.exec(sql)?.[1];
  return expression && `(${expression})`;
}
