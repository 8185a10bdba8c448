import { FilterError } from "../../errors";
import type { Rule } from "../../policy/policy";
import { currentScope } from "../../policy/scope";
import { writableSql } from "../../policy/writable";
import type { Table } from "../model";

/**
 * An owner can be pointed at any row, so owning one gives no right to it: it must be inside the required filters.
 * A filter that the caller has not set is about another entity than the one that was asked for, and has no say.
 */
export function mayTakeSql({ entity }: Table, alias: string, scope = currentScope()): string {
  const isSet = (rule: Rule): boolean => {
    try {
      return rule.sql(alias, scope) !== undefined;
    } catch (error) {
      if (error instanceof FilterError) return false;
      throw error;
    }
  };
  return (
    writableSql(entity, alias, scope, { only: (rule) => rule.required === true && isSet(rule) }) ?? "1 = 1"
  );
}
