// The `references` option: a written key points to a row inside the filter.
import type { EntityMetadata } from "typeorm";
import type { Rule, WriteGuard } from "../policy/policy";
import { allOf } from "../sql/names";

const filters = new WeakMap<EntityMetadata, Map<string, Rule[]>>();

export function rememberFilter(entity: EntityMetadata, name: string, rule: Rule): void {
  const named = filters.get(entity) ?? new Map<string, Rule[]>();
  filters.set(entity, named.set(name, [...(named.get(name) ?? []), rule]));
}

/** A target that has no filter of this name is open to all. */
export function referenceGuard(name: string, isEnabled: boolean): WriteGuard {
  return {
    demand({ target }, scope) {
      const rules = filters.get(target)?.get(name);
      const isOn = (scope.filters.get(name) ?? isEnabled) && (!scope.lifts || scope.lifts === "optional");
      if (!rules || !isOn || !rules.some((rule) => rule.sql("row", scope))) return undefined;
      return { inside: (alias) => allOf(rules.map((rule) => rule.sql(alias, scope)))! };
    },
  };
}
