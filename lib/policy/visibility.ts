// The rules of a policy as SQL, for one scope.
import type { EntityMetadata } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { InvalidValueError } from "../errors";
import { allOf, joinSql, tableSql } from "../sql/names";
import { linkRules, policies, relationPolicies, type Rule } from "./policy";
import type { Scope } from "./scope";
import { successorSql } from "./succession";

export type RuleChoice = (rule: Rule) => boolean;

export const requiredRules: RuleChoice = (rule) => rule.required === true;
/** Restrictions and filters. */
export const scopeRules: RuleChoice = (rule) => rule.kind !== "deleted";

/** The relations that show their deleted targets in every scope. */
export const includingDeleted = new WeakSet<RelationMetadata>();

const NONE: readonly Rule[] = [];

function applies(rule: Rule, scope: Scope, via: RelationMetadata | undefined): boolean {
  if (rule.kind === "deleted") return !scope.deleted && !(via && showsDeleted(scope, via));
  if (scope.lifts === "optional") return rule.required === true;
  return rule.kind === "filter" ? scope.lifts !== "filters" : !scope.unrestricted;
}

function showsDeleted({ deletedIn }: Scope, relation: RelationMetadata): boolean {
  if (includingDeleted.has(relation)) return true;
  const dataSource = relation.entityMetadata.connection;
  return deletedIn.some(({ target, paths }) => {
    if (!dataSource.hasMetadata(target)) return false;
    const entity = dataSource.getMetadata(target);
    return paths.some((property) => {
      const chosen = entity.findRelationWithPropertyPath(property);
      if (chosen) return chosen === relation;
      throw new InvalidValueError(
        { entity: entity.name, property },
        "withDeleted was given a property that is not a relation",
        "Name a relation of the entity",
      );
    });
  });
}

function conditionOf(
  rules: readonly Rule[],
  alias: string,
  scope: Scope,
  via?: RelationMetadata,
): string | undefined {
  return allOf(rules.map((rule) => (applies(rule, scope, via) ? rule.sql(alias, scope) : undefined)));
}

function rulesOf(entity: EntityMetadata, via: RelationMetadata | undefined): readonly Rule[] {
  const own = policies.get(entity)?.rules ?? NONE;
  const added = via && relationPolicies.get(via)?.rules;
  return added ? [...own, ...added] : own;
}

/** Whether any scope can hide a target of the relation. */
export function canHide(relation: RelationMetadata): boolean {
  return rulesOf(relation.inverseEntityMetadata, relation).length > 0;
}

export interface Reach {
  /** The relation through which the rows are reached. */
  readonly via?: RelationMetadata;
  readonly only?: RuleChoice;
}

/** The condition that the entity's visible rows meet, if any. `alias` is escaped. */
export function visibleSql(
  entity: EntityMetadata,
  alias: string,
  scope: Scope,
  reach: Reach = {},
): string | undefined {
  if (entity.isJunction) return visibleLinkSql(entity, alias, scope);
  if (scope.lifts === "all" || scope.lifts === "rows") return undefined;
  const { via, only } = reach;
  const rules = rulesOf(entity, via);
  const own = conditionOf(only ? rules.filter(only) : rules, alias, scope, via);
  if (!via || only || !(scope.deleted || showsDeleted(scope, via))) return own;
  const isRival = (rival: string): string | undefined =>
    visibleSql(entity, rival, scope, { via, only: scopeRules });
  return allOf([own, successorSql(via, alias, isRival)]);
}

export function visibleLinkSql(
  junction: EntityMetadata,
  alias: string,
  scope: Scope,
  only?: RuleChoice,
): string | undefined {
  const rules = linkRules.get(junction) ?? NONE;
  return scope.lifts === "all" ? undefined : conditionOf(only ? rules.filter(only) : rules, alias, scope);
}

/** That the row which `columns` of `alias` point to is visible. */
export function visibleEndSql(
  entity: EntityMetadata,
  columns: RelationMetadata["joinColumns"],
  alias: string,
  scope: Scope,
  reach?: Reach,
): string | undefined {
  const end = "keepsake_end";
  const visible = visibleSql(entity, end, scope, reach);
  return (
    visible &&
    `EXISTS (SELECT 1 FROM ${tableSql(entity)} ${end} WHERE ${joinSql(columns, alias, end)} AND ${visible})`
  );
}

/** For a statement on a junction itself: a link is hidden with either of its ends. */
export function visibleEndsSql(
  junction: EntityMetadata,
  alias: string,
  scope: Scope,
  only?: RuleChoice,
): string | undefined {
  return allOf(
    [junction.ownerColumns, junction.inverseColumns].map((columns) => {
      const end = columns[0]?.referencedColumn?.entityMetadata;
      return end && visibleEndSql(end, columns, alias, scope, { only });
    }),
  );
}
