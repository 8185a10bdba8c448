import type { ManagedColumn } from "../../policy/codec";

/** An INSERT or UPDATE whose SQL is being built. */
export interface Statement {
  /** The objects that TypeORM takes the statement's values from. */
  readonly valueSets: Set<object>;
  /** The time that the application supplies for a timestamp, or else what the caller gave. */
  generated(managed: ManagedColumn, given: unknown): unknown;
  /** What to write for a column, given what the caller gave: a value, or a function that returns SQL. */
  value(managed: ManagedColumn, given: unknown): unknown;
}

let current: Statement | undefined;

/** Lets a statement have its say in the values that `build` reads, without touching the caller's objects. */
export function building<T>(statement: Statement, build: () => T): T {
  const outer = current;
  current = statement;
  try {
    return build();
  } finally {
    current = outer;
  }
}

export function currentStatement(): Statement | undefined {
  return current;
}

export function valueInStatement(managed: ManagedColumn, valueSet: object, given: unknown): unknown {
  return current?.valueSets.has(valueSet) ? current.value(managed, given) : given;
}
