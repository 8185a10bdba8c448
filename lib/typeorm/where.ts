// Find conditions as SQL that needs no join.
import { InstanceChecker } from "typeorm";
import type { EntityMetadata, FindOperator, ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import type { Subject } from "../errors";
import { softRowsOf } from "../policy/policy";
import type { Sight } from "../policy/sight";
import { canHide } from "../policy/visibility";
import { bind, bindAll } from "../sql/bind";
import { stored } from "../sql/keys";
import { columnSql, subjectOf } from "../sql/names";
import { transformed } from "../sql/stored-form";
import { isAbsent, Stored } from "../sql/stored-value";
import { integerForm } from "../sql/value-forms";
import type { Builder } from "./builder-state";
import { withBoundValues } from "./placeholders";
import { countSql, existsSql, isCount, mayMeetNulls, relatedRows } from "./related-rows";
import { isSpelled, matchable, withOwnOperators } from "./stored-forms";

export interface ValueRules {
  refuse(subject: Subject, cause: string, fix: string): Error;
}

export interface WhereRules extends ValueRules {
  readonly nullMeansIsNull: boolean;
  readonly sight: Sight;
}

/** One condition on one column, or on the rows of a relation. */
export type Term =
  | { readonly column: ColumnMetadata; readonly value: unknown; readonly path: string }
  | { readonly relation: RelationMetadata; readonly where: unknown };

interface WhereBuilder extends Builder {
  buildWhere(where: unknown, metadata: EntityMetadata, alias: string): string;
}

const TEXT = /char|text|enum/;
const SCRATCH = "keepsake_row";

const typeOf = (column: ColumnMetadata): string =>
  column.entityMetadata.connection.driver.normalizeType(column);

export function isTextColumn(column: ColumnMetadata): boolean {
  return TEXT.test(typeOf(column));
}

/** Find conditions as self-contained SQL on `alias`, which is escaped. It needs no join, so it fits any statement. */
export function whereSql(entity: EntityMetadata, where: unknown, alias: string, rules: WhereRules): string {
  if (Array.isArray(where) && where.length > 0) {
    return `(${where.map((item) => whereSql(entity, item, alias, rules)).join(" OR ")})`;
  }
  const terms = termsOf(entity, where, rules).map((term) =>
    "column" in term
      ? termSql(entity, term, alias, rules)
      : relationSql(term.relation, term.where, alias, rules),
  );
  return `(${terms.join(" AND ")})`;
}

/** Flattens embeddeds, and conditions on a to-one's key. Refuses whatever would match more than it says. */
export function termsOf(entity: EntityMetadata, where: unknown, rules: WhereRules, prefix = ""): Term[] {
  const entries = typeof where === "object" && where !== null ? Object.entries(where as ObjectLiteral) : [];
  if (entries.length === 0) {
    throw rules.refuse(
      { entity: entity.name, property: prefix.slice(0, -1) },
      "the criteria are empty",
      "Give a condition",
    );
  }
  // Not `flatMap`, which is slow: this runs for each filter of each query.
  const terms = entries.map(([key, value]: [string, unknown]): Term[] => {
    const path = prefix + key;
    const subject = { entity: entity.name, property: path };
    if (value === undefined)
      throw rules.refuse(
        subject,
        "the value to match is undefined",
        "Give a value, or leave the property out",
      );
    if (value === null && !prefix && isUnmarked(entity, where, path)) return [];
    if (value === null && !rules.nullMeansIsNull)
      throw rules.refuse(subject, "the value to match is null", "Use IsNull()");

    const column = entity.findColumnWithPropertyPathStrict(path);
    const relation = entity.findRelationWithPropertyPath(path);
    if (relation) return relationTerms(relation, value, rules);
    if (column) return [{ column, value, path }];
    if (entity.findEmbeddedWithPropertyPath(path)) return termsOf(entity, value, rules, `${path}.`);
    throw rules.refuse(
      subject,
      "the entity has no such property",
      "Name a column, an embedded or a relation",
    );
  });
  return terms.length === 1 ? terms[0]! : terms.flat();
}

/** A loaded row that is given as criteria holds nulls in the columns that soft delete added to it. */
export function isUnmarked(entity: EntityMetadata, where: unknown, path: string): boolean {
  const isAdded = softRowsOf(entity)?.changedColumns.some(({ propertyPath }) => propertyPath === path);
  const isValue = (value: unknown): boolean => !isAbsent(value) && !InstanceChecker.isFindOperator(value);
  const row = where as ObjectLiteral;
  return isAdded === true && entity.primaryColumns.every((column) => isValue(column.getEntityValue(row)));
}

/** An entity stands for its key. */
export function keyIfEntity(relation: RelationMetadata, value: unknown): unknown {
  const { target } = relation.inverseEntityMetadata;
  return (
    (typeof target === "function" && value instanceof target && relation.getRelationIdMap(value)) || value
  );
}

function relationTerms(relation: RelationMetadata, value: unknown, rules: WhereRules): Term[] {
  const { joinColumns, inverseEntityMetadata: target, propertyPath: path } = relation;
  if (!relation.isWithJoinColumn || Array.isArray(value)) return [{ relation, where: value }];
  const isBare =
    typeof value !== "object" ||
    value === null ||
    value instanceof Uint8Array ||
    InstanceChecker.isFindOperator(value);
  if (isBare || target.ensureEntityIdMap(value) !== value)
    return joinColumns.map((column) => ({ column, value, path }));

  const whole = { relation, where: keyIfEntity(relation, value) };
  const terms = termsOf(target, whole.where, rules).map((term) => {
    const column =
      "column" in term && joinColumns.find(({ referencedColumn }) => referencedColumn === term.column);
    const isAlike = column && (column.transformer || !column.referencedColumn!.transformer);
    return isAlike ? { column, value: term.value, path: column.propertyPath } : undefined;
  });
  if (!terms.every((term) => term !== undefined)) return [whole];
  if (!rules.sight.needsTarget || (!canHide(relation) && relation.createForeignKeyConstraints)) return terms;
  return mayMeetNulls(target, whole.where) ? [whole] : [...terms, whole];
}

function termSql(
  entity: EntityMetadata,
  { column, value }: Extract<Term, { column: unknown }>,
  alias: string,
  rules: WhereRules,
): string {
  if (value === null) return `${columnSql(column, alias)} IS NULL`;
  const operator = InstanceChecker.isFindOperator(value) ? (value as FindOperator<unknown>) : undefined;
  // A link table may have columns that TypeORM does not map.
  if ((isSpelled(column) || !column.type) && !column.isVirtualProperty) {
    if (!operator) return inSql(column, alias, [value], rules);
    if (operator.type === "equal" && !operator.child) return inSql(column, alias, [operator.value], rules);
    if (operator.type === "in") return inSql(column, alias, operator.value as unknown[], rules);
  }
  return builderSql(entity, column, value, alias, rules);
}

/** That the column holds one of the entity values. */
export function inSql(
  column: ColumnMetadata,
  alias: string,
  values: readonly unknown[],
  rules: ValueRules,
): string {
  const refuse = (cause: string, fix: string): Error => rules.refuse(subjectOf(column), cause, fix);
  if (values.includes(undefined)) throw refuse("the value to match is undefined", "Give a value");
  const forms = isSpelled(column)
    ? matchable(
        column,
        values.map((given) => transformed(column, given)),
        ({ expected }) => refuse(`the value to match is not ${expected}`, `Give ${expected}`),
      )
    : values.map((given) => stored(column, given));
  if (!column.isArray && forms.some(isObject))
    throw refuse("the value to match is an object or a list", "Give one value, or use In()");
  if (forms.length === 0) return "1 = 0";
  const sql = columnSql(column, alias);
  return forms.length === 1 ? `${sql} = ${bind(forms[0])}` : `${sql} IN (${bindAll(forms)})`;
}

function isObject(value: unknown): boolean {
  if (typeof value === "function") return true;
  return (
    typeof value === "object" &&
    value !== null &&
    !(value instanceof Date || value instanceof Uint8Array || value instanceof Stored)
  );
}

/** Any other operator, and our own column types, as `find` would render them. */
function builderSql(
  entity: EntityMetadata,
  column: ColumnMetadata,
  value: unknown,
  alias: string,
  rules: WhereRules,
): string {
  // A key that is no property takes the operators of the column that it points to.
  const like = (column.isVirtual && column.referencedColumn) || column;
  const owner = like === column ? entity : like.entityMetadata;
  const builder = owner.connection.createQueryBuilder(owner.target, SCRATCH) as unknown as WhereBuilder;
  const copy = InstanceChecker.isFindOperator(value) ? withOwnOperators(value) : value;
  const where = like.propertyPath.split(".").reduceRight((inner, key) => ({ [key]: inner }), copy);
  const sql = builder.replacePropertyNamesForTheWholeQuery(builder.buildWhere(where, owner, SCRATCH));
  const parameters = builder.getParameters();
  if (Object.values(parameters).includes(undefined)) {
    throw rules.refuse(subjectOf(column), "the value to match is undefined", "Give a value");
  }
  const own = (): string => columnSql(column, alias);
  return withBoundValues(owner, builder.escape(SCRATCH), sql, parameters)
    .replaceAll(columnSql(like, builder.escape(SCRATCH)), own)
    .replaceAll(`${SCRATCH}.${like.propertyPath}`, own)
    .replaceAll(builder.escape(SCRATCH), () => alias);
}

function relationSql(relation: RelationMetadata, where: unknown, outer: string, rules: WhereRules): string {
  const rows = relatedRows(relation, outer, rules.sight);
  const subject = { entity: relation.entityMetadata.name, property: relation.propertyPath };
  if (isCount(relation, where)) {
    const count = integerForm(where.value as string);
    if (typeof count === "number") return countSql(rows, where, count);
    throw rules.refuse(subject, "the count of related rows is not a whole number", "Give a whole number");
  }
  if (typeof where !== "object" || where === null || InstanceChecker.isFindOperator(where))
    throw rules.refuse(subject, "the relation has no key here to compare", "Give conditions on its rows");
  const beyond = { ...rules, sight: rules.sight.beyond(relation, rows.alias) };
  const condition = whereSql(relation.inverseEntityMetadata, where, rows.alias, beyond);
  return existsSql(rows, condition, mayMeetNulls(relation.inverseEntityMetadata, where));
}
