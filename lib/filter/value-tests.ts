// What can be said of a filter's condition from the values of a row alone.
import { InstanceChecker } from "typeorm";
import type { EntityMetadata, FindOperator } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { FilterError } from "../errors";
import type { Scope } from "../policy/scope";
import { sightOfRule } from "../policy/sight";
import { hasForm } from "../sql/stored-form";
import { termsOf, type WhereRules } from "../typeorm";
import type { RuleDeclaration } from "./declarations";

/** That the column holds one of these entity values. */
export interface ValueTest {
  readonly column: ColumnMetadata;
  readonly values: readonly unknown[];
}

/** One of the conditions that a row may meet. */
export interface Alternative {
  readonly tests: readonly ValueTest[];
  /** Whether the tests are all of it. */
  readonly isComplete: boolean;
}

/** For a filter that is on, and whose parameters its rule has accepted. None for a condition in SQL. */
export function valueTests(
  entity: EntityMetadata,
  { filter, options }: RuleDeclaration,
  scope: Scope,
): Alternative[] {
  const { where } = options;
  const parameters = (scope.filters.get(filter!) || undefined)?.parameters ?? {};
  const given = typeof where === "function" ? (where as (all: object) => unknown)(parameters) : where;
  const rules: WhereRules = {
    nullMeansIsNull: true,
    refuse: (subject, cause, fix) => new FilterError(subject, cause, fix),
    sight: sightOfRule("filter", entity, "row", scope),
  };
  return (given === undefined ? [] : [given].flat()).map((one) => {
    const terms = termsOf(entity, one, rules);
    const tests: ValueTest[] = [];
    for (const term of terms) {
      const values = "column" in term && acceptedValues(term.value);
      if (values && (values.length === 1 || hasForm(term.column)))
        tests.push({ column: term.column, values });
    }
    return { tests, isComplete: tests.length === terms.length };
  });
}

function acceptedValues(value: unknown): unknown[] | undefined {
  if (!InstanceChecker.isFindOperator(value)) return [value];
  const { type, child, value: operand } = value as FindOperator<unknown>;
  if (type === "isNull") return [null];
  if (type === "equal" && !child && operand !== null) return [operand];
  // To SQL, no list holds null.
  if (type === "in") return (operand as unknown[]).filter((item) => item !== null);
  const lists = type === "or" ? (operand as unknown[]).map(acceptedValues) : [undefined];
  return lists.includes(undefined) ? undefined : lists.flat();
}
