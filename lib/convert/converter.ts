import type { ColumnOptions, ColumnType } from "typeorm";
import { columnDecorator, pendingColumn, type Declaration } from "../typeorm";

/** SQL that the database runs on a column's values. It is sent as written, so never build it from user input. */
interface SqlExpressions {
  /** Applied in select, where and order: text that names the column, as `cents / 100`, or a function of it. */
  readonly read?: string | ((column: string) => string);
  /** Applied in insert and update: text with a `?` for the value, as `? * 100`, or a function of it. */
  readonly write?: string | ((value: string) => string);
}

/**
 * Converts between a property's values and a column's. Neither function is handed null, undefined, a find operator
 * or its own output.
 *
 * @example
 * const money: Converter<Money, string> = {
 *   type: "varchar",
 *   appliesTo: Money,
 *   toDatabase: ({ cents, currency }) => `${cents} ${currency}`,
 *   toEntity: (text) => Money.parse(text),
 * };
 */
export interface Converter<Value = unknown, Stored = unknown> extends SqlExpressions {
  /** The type of the column. */
  readonly type: ColumnType;
  /** The class of the values. In the `converters` option, every `@Column` of that class gets this converter. */
  readonly appliesTo?: Function;
  /** The stored form of a value. Never handed null, undefined or a find operator. */
  toDatabase?(value: Value): Stored;
  /** The value of a stored form. Never handed null or its own output. */
  toEntity?(stored: Stored): Value;
}

/** TypeORM's column options, and SQL in place of the converter's. A `default` is in its stored form. */
export interface ConvertOptions extends Omit<ColumnOptions, "transformer">, SqlExpressions {}

export interface ConvertDeclaration extends Declaration, SqlExpressions {
  readonly kind: "convert";
  readonly converter: Converter;
  readonly type?: ColumnType | undefined;
}

/**
 * A column whose values pass through a converter. A value that is changed in place is saved.
 *
 * @example
 * \@Convert(money, { length: 32 }) price!: Money;
 * \@Convert({ type: "integer", read: "cents / 100.0", write: "ROUND(? * 100.0)" }, { name: "cents" }) total!: number;
 */
export function Convert<Value, Stored>(
  converter: Converter<Value, Stored>,
  options: ConvertOptions = {},
): PropertyDecorator {
  const { type, read, write, ...usual } = options;
  const declaration: ConvertDeclaration = { kind: "convert", converter, type, read, write };
  return columnDecorator({ ...usual, ...pendingColumn(declaration) });
}
