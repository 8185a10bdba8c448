/** How a database holds and compares the values of TypeORM's own column types. */
export interface ValueDialect {
  /** What a text column stores for `false` and for `true`. */
  readonly booleanText: readonly [string, string];
  /** A `char(length)` as the column gives it back. */
  fixedText(text: string, length: number): string;
  /** Whether a column's length and scale hold for its values, and are not a mere declaration. */
  readonly enforcesSizes: boolean;
  /** Whether a number column can hold `NaN` and the infinities. */
  readonly holdsInfinity: boolean;
  /** Whether a binary column takes text for its bytes, and a `bit` column a number. */
  readonly coercesToBytes: boolean;
  /** Whether an enum takes a member's position, or what its collation finds equal, for the member. */
  readonly looseEnums: boolean;
  /** Where an UPDATE or a DELETE cannot read its own table: `condition` in a form that it may have. All parts are SQL. */
  readingOwnTable?(table: string, key: readonly string[], condition: string): string;
}
