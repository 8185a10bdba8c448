// Gives the entities the rules and guards that they declare.
import type { EntityMetadata } from "typeorm";
import { KeepsakeError, type Subject } from "../errors";
import { linkRules, policyOf, relationPolicyOf } from "../policy/policy";
import { familyOf } from "../sql/names";
import { discriminatorSql } from "../sql/selection";
import { holdersOf, inherits, relationsOf, withUnmappedColumns } from "../typeorm";
import type { BuiltMapping, MappingExtension, Note } from "../typeorm";
import type { RuleDeclaration } from "./declarations";
import { ConditionRule } from "./rule";
import { requiredFilterGuard, type RequiredRule } from "./write-guard";

export const filterMapping: MappingExtension = {
  afterBuild(mapping) {
    for (const note of mapping.notes) {
      if (note.declaration.kind !== "rule") continue;
      const declared = note as Note<RuleDeclaration>;
      if (note.property === undefined) applyToEntities(mapping, declared);
      else applyToRelations(mapping, declared);
    }
  },
};

function ruleFor(
  mapping: BuiltMapping,
  entity: EntityMetadata,
  declaration: RuleDeclaration,
  subject: Subject,
): ConditionRule[] {
  const { where, sql } = declaration.options ?? {};
  if ((where === undefined) === (sql === undefined) || (sql !== undefined && typeof sql !== "function")) {
    mapping.report({
      ...subject,
      cause: "a restriction or a filter needs exactly one condition",
      fix: "Give either { where } or { sql: (alias) => text }",
    });
    return [];
  }
  const rule = new ConditionRule(entity, declaration, subject);
  try {
    rule.check();
  } catch (error) {
    if (!(error instanceof KeepsakeError)) throw error;
    mapping.report(error.problem);
  }
  return [rule];
}

function applyToEntities(mapping: BuiltMapping, note: Note<RuleDeclaration>): void {
  const isSubject = (entity: EntityMetadata): boolean => inherits(entity.target, note.target);
  for (const { name } of holdersOf(mapping.entities, note).filter((entity) => !isSubject(entity))) {
    mapping.report({
      entity: name,
      cause: "an embedded class has a restriction or a filter",
      fix: "Put it on the entity",
    });
  }

  for (const entity of mapping.entities) {
    const subjects = familyOf(entity).filter(isSubject);
    const [first] = subjects;
    for (const own of first ? ruleFor(mapping, first, note.declaration, { entity: first.name }) : []) {
      const rule = first === entity ? own : onlyForRowsOf(subjects, own);
      const policy = policyOf(entity);
      policy.rules.push(rule);
      if (!rule.required) continue;
      const guard = requiredFilterGuard(entity, rule);
      // An insert makes a row of the entity itself, not of a subclass.
      policy.guards.push(first === entity ? guard : { update: (write) => guard.update?.(write) });
    }
  }
}

/** A subclass's rule, for a query on its parent under single-table inheritance. */
function onlyForRowsOf(subclasses: readonly EntityMetadata[], rule: ConditionRule): RequiredRule {
  return {
    kind: rule.kind,
    required: rule.required,
    label: rule.label,
    equalities: (scope) => (rule.equalities(scope) === undefined ? undefined : null),
    sql(alias, scope) {
      const condition = rule.sql(alias, scope);
      return condition && `(NOT (${discriminatorSql(subclasses, alias)}) OR ${condition})`;
    },
  };
}

function applyToRelations(mapping: BuiltMapping, note: Note<RuleDeclaration>): void {
  const { property, declaration } = note;
  const relations = relationsOf(mapping.entities, note);
  for (const { name } of relations.length === 0 ? holdersOf(mapping.entities, note) : []) {
    mapping.report({
      entity: name,
      property,
      cause: "it has a restriction or a filter, and is not a relation",
      fix: "Put it on the entity, or on a relation",
    });
  }

  for (const relation of relations) {
    const subject = { entity: relation.entityMetadata.name, property: relation.propertyPath };
    const junction = relation.junctionEntityMetadata;
    const { rules } = relationPolicyOf(relation);
    if (!declaration.onLinks) {
      rules.push(...ruleFor(mapping, relation.inverseEntityMetadata, declaration, subject));
    } else if (junction) {
      policyOf(relation.inverseEntityMetadata);
      linkRules.set(junction, [
        ...(linkRules.get(junction) ?? []),
        ...ruleFor(mapping, withUnmappedColumns(junction), declaration, subject),
      ]);
    } else {
      mapping.report({
        ...subject,
        cause: "only a many-to-many has a join table",
        fix: "Use @Restriction or @Filter",
      });
    }
  }
}
