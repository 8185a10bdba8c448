// Gives the entities the rules and guards that they declare.
import type { EntityMetadata } from "typeorm";
import { KeepsakeError, type Subject } from "../errors";
import { linkRules, policyOf, relationPolicyOf, type Rule } from "../policy/policy";
import type { Scope } from "../policy/scope";
import { familyOf, rootOf } from "../sql/names";
import { discriminatorSql } from "../sql/selection";
import { holdersOf, inherits, relationsOf, withUnmappedColumns } from "../typeorm";
import type { BuiltMapping, MappingExtension, Note } from "../typeorm";
import type { Condition, RuleDeclaration } from "./declarations";
import { referenceGuard, rememberFilter } from "./references";
import { ConditionRule } from "./rule";
import { valueTests } from "./value-tests";
import { insideGuard, type Boundary } from "./write-guard";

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
  const holders = holdersOf(mapping.entities, note);
  for (const { name } of holders.filter((entity) => !isSubject(entity))) {
    mapping.report({
      entity: name,
      cause: "an embedded class has a restriction or a filter",
      fix: "Put it on the entity",
    });
  }

  const { declaration } = note;
  for (const root of new Set(holders.filter(isSubject).map(rootOf))) {
    for (const entity of familyOf(root)) {
      const subjects = familyOf(entity).filter(isSubject);
      if (subjects.length > 0) applyToEntity(mapping, entity, subjects, declaration);
      else guardChangeOfClass(mapping, entity, familyOf(root).filter(isSubject), declaration);
    }
  }
}

/** `subjects` are the entity itself and its subclasses, or else those of its subclasses that have the declaration. */
function applyToEntity(
  mapping: BuiltMapping,
  entity: EntityMetadata,
  subjects: readonly EntityMetadata[],
  declaration: RuleDeclaration,
): void {
  const { filter, options } = declaration;
  const policy = policyOf(entity);
  const [rule] = boundariesOf(mapping, entity, subjects, declaration);
  if (!rule) return;
  policy.rules.push(rule);
  if (filter === undefined) return;
  rememberFilter(entity, filter, rule);
  if (options.references) policy.guards.push(referenceGuard(filter, options.enabled === true));

  const writable = boundariesOf(mapping, entity, subjects, writableOf(subjects[0]!, declaration));
  policy.writeRules.push(...writable);
  for (const boundary of rule.required ? [...writable, rule] : writable) {
    const guard = insideGuard(entity, boundary, boundary === rule ? "required" : "writable");
    // A plain insert makes a row of the entity itself, not of a subclass.
    const upsert: typeof guard.insert = (write) => (write.isUpsert ? guard.insert(write) : undefined);
    policy.guards.push(subjects[0] === entity ? guard : { update: guard.update, insert: upsert });
  }
}

/** An update through another class of the table can turn a row into one of `subjects`. */
function guardChangeOfClass(
  mapping: BuiltMapping,
  entity: EntityMetadata,
  subjects: readonly EntityMetadata[],
  declaration: RuleDeclaration,
): void {
  const required = boundariesOf(
    mapping,
    entity,
    subjects,
    declaration.options?.required ? declaration : undefined,
  );
  const writable = boundariesOf(mapping, entity, subjects, writableOf(subjects[0]!, declaration));
  for (const boundary of [...writable, ...required]) {
    const { update } = insideGuard(entity, boundary, required.includes(boundary) ? "required" : "writable");
    policyOf(entity).guards.push({
      update: (write) => (write.sets(entity.discriminatorColumn!) ? update(write) : undefined),
    });
  }
}

/** The `writable` option, as a filter of its own with the same name. */
function writableOf(entity: EntityMetadata, declaration: RuleDeclaration): RuleDeclaration | undefined {
  const { writable, required, enabled } = declaration.options ?? {};
  if (writable === undefined || declaration.filter === undefined) return undefined;
  const isOption = (name: string): boolean =>
    name in Object(writable) &&
    !entity.findColumnWithPropertyPath(name) &&
    !entity.findRelationWithPropertyPath(name);
  const condition = (isOption("where") || isOption("sql") ? writable : { where: writable }) as Condition;
  return { ...declaration, options: { ...condition, required, enabled } };
}

function boundariesOf(
  mapping: BuiltMapping,
  entity: EntityMetadata,
  subjects: readonly EntityMetadata[],
  declaration: RuleDeclaration | undefined,
): (Rule & Boundary)[] {
  const first = subjects[0]!;
  return (declaration ? ruleFor(mapping, first, declaration, { entity: first.name }) : []).map((rule) => {
    if (first === entity)
      return Object.assign(rule, { tests: (scope: Scope) => valueTests(entity, declaration!, scope) });
    // A subclass's rule, for a statement on its parent under single-table inheritance.
    const sql: Rule["sql"] = (...args) => {
      const condition = rule.sql(...args);
      return condition && `(NOT (${discriminatorSql(subjects, args[0])}) OR ${condition})`;
    };
    return { kind: rule.kind, required: rule.required, label: rule.label, sql, tests: () => [] };
  });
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
    if (declaration.options?.writable !== undefined || declaration.options?.references) {
      mapping.report({
        ...subject,
        cause: "a filter on a relation guards no write, and so takes neither writable nor references",
        fix: "Put the filter on the entity",
      });
    }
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
