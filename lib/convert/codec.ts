import type { DataSource } from "typeorm";
import { InvalidValueError, KeepsakeError, UnreadableRowError, type Subject } from "../errors";
import type { Conversion, SqlTemplate, ValueCodec } from "../policy/codec";
import { isAbsent } from "../sql/stored-value";
import type { Converter } from "./converter";

/** A string literal, a name in quotes, a word, or the place of a value. */
const TOKEN = /'(?:[^']|'')*'|"[^"]*"|`[^`]*`|[\p{L}\p{N}_$.]+(?:\s*\()?|\?/gu;

export function withColumn(sql: string, name: string, column: string): string {
  const isColumn = (token: string): boolean =>
    token.replace(/^["`]|["`]$/g, "").toLowerCase() === name.toLowerCase();
  return sql.replace(TOKEN, (token) => (isColumn(token) ? column : token));
}

export function withValue(sql: string, value: string): string {
  return sql.replace(TOKEN, (token) => (token === "?" ? value : token));
}

function sqlOf({ read, write }: Converter): ValueCodec["sql"] {
  if (!read && !write) return undefined;
  const select: SqlTemplate | undefined =
    typeof read === "string" ? (operand, column) => withColumn(read, column.databaseName, operand) : read;
  return {
    select,
    compare: select,
    write: typeof write === "string" ? (value) => withValue(write, value) : write,
  };
}

export interface ConverterContext {
  readonly dataSource: DataSource;
  readonly subject: Subject;
  /** What TypeORM does for the column's type. */
  readonly byType: Conversion;
  readonly storesDates: boolean;
}

export function converterCodec(converter: Converter, context: ConverterContext): ValueCodec {
  const { dataSource, subject, byType, storesDates } = context;
  const { appliesTo } = converter;
  const sql = sqlOf(converter);

  const run = (method: "toDatabase" | "toEntity", value: unknown): unknown => {
    if (isAbsent(value) || !converter[method]) return value;
    try {
      return converter[method](value) ?? null;
    } catch (error) {
      if (error instanceof KeepsakeError && error.entity) throw error;
      const cause = `its converter's ${method} failed (${error instanceof Error ? error.message : String(error)})`;
      throw method === "toDatabase"
        ? new InvalidValueError(subject, cause, "Give a value that it takes", { cause: error })
        : new UnreadableRowError(subject, cause, "Correct the row, or the converter", { cause: error });
    }
  };
  // What an expression takes or gives is not of the column's type.
  const stored = (value: unknown, raw: boolean): unknown => {
    const converted = run("toDatabase", value);
    return raw ? converted : byType.toDriver(converted);
  };
  const mayBeValue = (value: object): boolean =>
    appliesTo
      ? value instanceof appliesTo
      : !(value instanceof Uint8Array || (storesDates && value instanceof Date));

  return {
    write: (value) => stored(value, sql?.write !== undefined),
    match: (value) => stored(value, sql?.compare !== undefined),
    read: (value) => run("toEntity", sql?.select ? value : byType.fromDriver(value)),
    isValue(candidate) {
      const type = candidate.constructor as Function | undefined;
      return mayBeValue(candidate) && type !== undefined && type !== Object && !dataSource.hasMetadata(type);
    },
    // Text and numbers could be either form, and are taken as stored.
    takesParameter: (parameter) =>
      typeof parameter === "object" && parameter !== null && mayBeValue(parameter),
    readsOnce: true,
    sql,
  };
}
