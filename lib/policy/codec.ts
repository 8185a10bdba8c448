// What a feature tells the adapter about the values of a column.
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { hiddenField } from "../hidden-field";

/** An equality looks for the value as the column would store it; a range keeps all of its precision. */
export type Comparison = "equal" | "range";

/** For a bound between two values that the column can hold: the way to round it that keeps the same rows. */
export type Rounding = "up" | "down";

/** SQL around a column, or around the value written to it. */
export type SqlTemplate = (operand: string, column: ColumnMetadata) => string;

/** How a property's values are stored. No method is handed null, undefined or a find operator. */
export interface ValueCodec {
  /** The bindable stored form. Throws if the column cannot hold the value. */
  write(value: unknown): unknown;
  /** The bindable form to compare the column with. */
  match(value: unknown, comparison: Comparison, rounding?: Rounding): unknown;
  /** `first` and `second` are the values of the companion columns, if they were selected. */
  read(stored: unknown, first?: unknown, second?: unknown): unknown;
  /** Whether an object is one of the property's values, rather than an entity or a map of ids. */
  isValue(candidate: object): boolean;
  /** Whether a parameter of hand-written SQL is a value of the property, and not yet in its stored form. */
  takesParameter(parameter: unknown): boolean;
  /** What to bind for a parameter that can only be meant as a value, if that is more than `takesParameter` knows. */
  parameter?(given: unknown, comparison: Comparison): unknown;
  /** The values of the companion columns. */
  companions?(value: unknown): readonly unknown[];
  /** What is saved when it changes, if that is more than `match` tells apart. */
  state?(value: unknown): unknown;
  /** The one value that stands for all that name the same row. */
  key?(value: unknown): unknown;
  /** Whether `read` would misread its own output. */
  readonly readsOnce?: boolean;
  readonly sql?: {
    readonly select?: SqlTemplate;
    readonly compare?: SqlTemplate;
    readonly write?: SqlTemplate;
  };
}

/** A value that a statement supplies when the caller does not: SQL, or else the application's clock. */
export interface Generation {
  readonly onUpdate: boolean;
  readonly sql?: string;
}

export interface ManagedColumn {
  readonly column: ColumnMetadata;
  readonly codec: ValueCodec;
  /** Further columns that hold a part of the same property. */
  readonly companions: readonly ColumnMetadata[];
  readonly generation?: Generation;
  /** Whether the default that the database reports is the declared one, spelt its way. */
  isDeclaredDefault?(reported: string): boolean;
}

/** What the driver's two prepare methods do for a column. */
export interface Conversion {
  toDriver(value: unknown): unknown;
  fromDriver(value: unknown): unknown;
}

export interface ManagedEntity {
  readonly columns: readonly ManagedColumn[];
  /** By property path; a to-one relation with one join column is listed under its own path too. */
  readonly byPath: ReadonlyMap<string, ManagedColumn>;
  /** The columns that are hydrated from a `RawValue`. */
  readonly wrapped: readonly ManagedColumn[];
  /** The columns by which TypeORM tells rows apart, or pairs them with others. */
  readonly keys: ReadonlySet<ColumnMetadata>;
  readonly hasSql: boolean;
  /** The current time for TypeORM's own `@UpdateDateColumn`, which TypeORM would cut to whole seconds. */
  readonly updateDateSql: string | undefined;
  now(): unknown;
}

/** Converts each time in a statement for the column that it meets. `inUse` tells apart entities of one table. */
export interface StatementConverter {
  convert(
    sql: string,
    parameters: ObjectLiteral | undefined,
    inUse: () => readonly EntityMetadata[],
  ): [string, ObjectLiteral | undefined];
  /**
   * For SQL whose parameters are bound before it is part of a statement: a condition on `alias`, or without an alias
   * a whole statement. Gives it with new names for the parameters that change, and their values.
   */
  convertParameters(
    entity: EntityMetadata,
    alias: string | undefined,
    sql: string,
    parameters: ObjectLiteral,
  ): [string, ObjectLiteral];
  /** Whether any column holds wall time in another zone than the one in which the driver reads it. */
  readonly mayMisread: boolean;
  /** Corrects such `Date`s in a row of the SELECT, and the text that `Date`s are yet `toBeMade` of. Undefined if it has none. */
  rowCorrector(
    sql: string,
    inUse: () => readonly EntityMetadata[],
    toBeMade: () => ReadonlySet<string>,
  ): ((row: ObjectLiteral) => void) | undefined;
}

/** On a `Date` from `query()`, where the driver tells: the `table.column` that it was read from. */
export const readFrom = hiddenField<string>();

/** By driver, once the metadata is built. */
export const statementConverters = new WeakMap<object, StatementConverter>();

const CONVERSION = Symbol("keepsake conversion");

/** Kept on the column, since it is looked up for every value of every entity. */
export const conversions = {
  get: (column: ColumnMetadata): Conversion | undefined =>
    (column as { [CONVERSION]?: Conversion })[CONVERSION],
  set: (column: ColumnMetadata, value: Conversion): void =>
    void Object.assign(column, { [CONVERSION]: value }),
};
export const managedColumns = new WeakMap<ColumnMetadata, ManagedColumn>();
/** Only entities with at least one managed column. */
export const managedEntities = new WeakMap<EntityMetadata, ManagedEntity>();
