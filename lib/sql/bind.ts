import { DateTime } from "luxon";
import type { ObjectLiteral } from "typeorm";
import type { RowDialect } from "../dialect/contracts/rows";
import { asSent, Stored } from "./stored-value";

// TypeORM moves SQL between builders as text and often leaves its parameters behind, or lets two of the same name
// overwrite each other. So our placeholders carry their value in their name, and are bound when the SQL is sent.

const PREFIX = "keepsake_";
const START = `:${PREFIX}`;
const PLACEHOLDER = /:keepsake_([a-z])_([0-9a-f]*)/g;
/** Stands for a colon that TypeORM must not take for the start of a parameter. */
export const COLON = "keepsake__colon__";

/** Below every limit on parameters, and long enough to make packing rare. */
const LONG_LIST = 2000;

const hex = (text: string): string => Buffer.from(text).toString("hex");

function encode(given: unknown): string {
  const value = asSent(given);
  if (Number.isSafeInteger(value) && (value as number) >= 0) return `n_${value as number}`;
  if (value instanceof Stored) return encode(value.value);
  if (typeof value === "string") return `s_${hex(value)}`;
  if (typeof value === "function") return `l_${hex((value as () => string)())}`;
  if (typeof value === "bigint") return `s_${hex(String(value))}`;
  if (value instanceof Uint8Array) return `b_${Buffer.from(value).toString("hex")}`;
  if (value instanceof Date) return `d_${hex(String(value.getTime()))}`;
  if (DateTime.isDateTime(value)) return `t_${hex(String(value.toMillis()))}`;
  if (Array.isArray(value)) return `a_${hex(JSON.stringify(value.map(encode)))}`;
  return `j_${hex(JSON.stringify(value ?? null))}`;
}

function decode(tag: string, digits: string): unknown {
  if (tag === "n") return Number(digits);
  const bytes = Buffer.from(digits, "hex");
  if (tag === "b") return bytes;
  const text = bytes.toString();
  if (tag === "s") return text;
  if (tag === "l" && /^-?\d+\.\d+$/.test(text)) return () => text;
  if (tag === "d") return new Date(Number(text));
  if (tag === "t") return DateTime.fromMillis(Number(text), { zone: "utc" });
  if (tag === "a") return (JSON.parse(text) as string[]).map((item) => decode(item[0]!, item.slice(2)));
  return JSON.parse(text);
}

/** A placeholder for a value in its stored form. */
export function bind(value: unknown): string {
  return START + encode(value);
}

export function bindAll(values: readonly unknown[]): string {
  return values.map(bind).join(", ");
}

/** Gives each placeholder a plain name, and adds its value to `parameters`. */
export function namePlaceholders(sql: string, parameters: ObjectLiteral): string {
  let count = 0;
  // PostgreSQL gives a parameter one type, so each use gets its own.
  return sql.replace(PLACEHOLDER, (_, tag: string, digits: string) => {
    const name = `${PREFIX}${count++}`;
    parameters[name] = decode(tag, digits);
    return `:${name}`;
  });
}

/** Lets `rewrite`, which must leave each placeholder where it is, see the same text whatever their values. */
export function ignoringValues(sql: string, rewrite: (sql: string) => string): string {
  if (!sql.includes(START)) return rewrite(sql);
  const taken: string[] = [];
  const blank = sql.replace(PLACEHOLDER, (placeholder) => (taken.push(placeholder), `${START}n_`));
  let next = 0;
  return rewrite(blank).replace(PLACEHOLDER, () => taken[next++]!);
}

export function hasPlaceholders(sql: string): boolean {
  return sql.includes(START) || sql.includes(COLON);
}

/** For a view's definition, in which nothing can be bound. */
export function withLiterals(sql: string, literal: (value: unknown) => string): string {
  return sql
    .replace(PLACEHOLDER, (_, tag: string, digits: string) => {
      const value = decode(tag, digits);
      return typeof value === "function" ? (value as () => string)() : literal(value);
    })
    .replaceAll(COLON, ":");
}

/** Turns each long `IN` list into one parameter, where the database limits their number. */
export function packLists(
  dialect: RowDialect,
  sql: string,
  given: ObjectLiteral,
): { sql: string; parameters: ObjectLiteral } {
  if (!dialect.packList) return { sql, parameters: given };
  const parameters = { ...given };
  const valuesOf = (item: string): unknown => {
    const own = /^:keepsake_([a-z])_([0-9a-f]*)$/.exec(item);
    if (own) return [decode(own[1]!, own[2]!)];
    return item.startsWith(":...") ? given[item.slice(4)] : [given[item.slice(1)]];
  };

  let count = 0;
  const packed = sql.replace(/(?<!NOT\s+)\bIN \((:[\w.:, ]+)\)/gi, (whole, list: string) => {
    if (list.length < LONG_LIST && !list.startsWith(":...")) return whole;
    const values = list.split(/, */).flatMap(valuesOf);
    const plain = values.every((value) => typeof value === "string" || typeof value === "number");
    if (values.length < LONG_LIST || !plain) return whole;
    const name = `${PREFIX}list${count++}`;
    const pack = dialect.packList!(`:${name}`, values);
    parameters[name] = pack.value;
    return pack.sql;
  });
  return { sql: packed, parameters };
}
