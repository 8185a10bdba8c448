import type { EntityMetadata, ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { conversions, managedColumns, type Comparison } from "../../policy/codec";
import { Stored } from "../../sql/stored-value";

/**
 * In `alias.property < :name`, the parameter is converted for that column. TypeORM copies SQL and parameters from
 * builder to builder separately, so the SQL itself says which column: `:name` becomes `:name.keepsake7r`.
 */
const TAG = ".keepsake";
const TAGGED = /^(.+)\.keepsake(\d+)([er])$/;
const NAME = String.raw`:(?:\.\.\.)?[\w.]+`;
const PARAMETER = /(?<!:):(\.\.\.)?([\w.]+)/g;
const REFERENCE = String.raw`[\w.$"\x60]+`;
const OPERATOR = String.raw`\s*(?:<=|>=|<>|!=|=|<|>)\s*`;
const COLUMN_FIRST = new RegExp(
  String.raw`(?<![\w.:"\x60])(${REFERENCE})(${OPERATOR}${NAME}` +
    String.raw`|\s+(?:NOT\s+)?(?:IN\s*\(\s*${NAME}(?:\s*,\s*${NAME})*|BETWEEN\s+${NAME}\s+AND\s+${NAME}))`,
  "gi",
);
const PARAMETER_FIRST = new RegExp(
  String.raw`(?<!:)(:[\w.]+)(${OPERATOR}|\s+(?:NOT\s+)?BETWEEN\s+)(${REFERENCE})`,
  "gi",
);
/** TypeORM's own parameters, and our placeholders: all but those from `bindGiven` hold a stored form. */
const IS_STORED = /^(?:orm_param_|keepsake_[a-uw-z]_)/;
/** Any parameter but TypeORM's own and our placeholders. */
const CALLERS = /:(?<!::)(?!(?:\.\.\.)?(?:orm_param_|keepsake_[a-z]_))(?:\.\.\.)?([\w.]+)/g;
const RANGE = /^\s*(?:<(?!>)|>|(?:NOT\s+)?BETWEEN)/i;

const taggedColumns = new Map<number, WeakRef<ColumnMetadata>>();
const tags = new WeakMap<ColumnMetadata, number>();
const forget = new FinalizationRegistry<number>((tag) => taggedColumns.delete(tag));
let lastTag = 0;

function tagOf(column: ColumnMetadata): number {
  let tag = tags.get(column);
  if (tag === undefined) {
    tags.set(column, (tag = ++lastTag));
    taggedColumns.set(tag, new WeakRef(column));
    forget.register(column, tag);
  }
  return tag;
}

function convert(column: ColumnMetadata, value: unknown, spread: boolean, comparison: Comparison): unknown {
  const one = (item: unknown): unknown =>
    item instanceof Stored ? item : (conversions.get(column)?.parameter?.(item, comparison) ?? item);
  if (!spread || !Array.isArray(value)) return one(value);
  const items = value.map(one);
  return items.some((item, index) => item !== value[index]) ? items : value;
}

/** `entityOf` takes an alias, or undefined for a property without one. */
export function tagParameters(
  sql: string,
  parameters: ObjectLiteral,
  entityOf: (alias: string | undefined) => EntityMetadata | undefined,
): string {
  const tag = (operands: string, operator: string, reference: string): string => {
    const column = columnOf(reference.replace(/["`]/g, ""), entityOf);
    if (!column || !conversions.get(column)?.parameter) return operands;

    const comparison = RANGE.test(operator) ? "range" : "equal";
    return operands.replace(PARAMETER, (parameter, spread: unknown, name: string) => {
      if (name.startsWith("orm_distinct_ids") || name.includes(TAG)) return parameter;
      const value: unknown = parameters[name];
      // A subquery's parameters may be set later, on the query around it.
      const converts = Object.hasOwn(parameters, name)
        ? !Object.is(convert(column, value, Boolean(spread), comparison), value)
        : managedColumns.has(column) && !IS_STORED.test(name);
      return converts ? `${parameter}${TAG}${tagOf(column)}${comparison[0]}` : parameter;
    });
  };

  return sql
    .replace(COLUMN_FIRST, (_, reference: string, rest: string) => reference + tag(rest, rest, reference))
    .replace(
      PARAMETER_FIRST,
      (_, parameter: string, operator: string, reference: string) =>
        tag(parameter, operator, reference) + operator + reference,
    );
}

export function hasUnsetParameter(sql: string, parameters: ObjectLiteral): boolean {
  if (sql.search(CALLERS) === -1) return false;
  for (const [, name = ""] of sql.matchAll(CALLERS)) if (!Object.hasOwn(parameters, name)) return true;
  return false;
}

function columnOf(
  reference: string,
  entityOf: (alias: string | undefined) => EntityMetadata | undefined,
): ColumnMetadata | undefined {
  const find = (entity: EntityMetadata | undefined, path: string): ColumnMetadata | undefined =>
    entity?.findColumnWithPropertyPath(path) ?? entity?.findColumnWithDatabaseName(path);
  const dot = reference.indexOf(".");
  const qualified = dot > 0 ? find(entityOf(reference.slice(0, dot)), reference.slice(dot + 1)) : undefined;
  return qualified ?? find(entityOf(undefined), reference);
}

/** The parameters that the SQL names, each converted for the column in its tag. */
export function resolveTaggedParameters(sql: string, parameters: ObjectLiteral): ObjectLiteral {
  if (lastTag === 0 || !sql.includes(TAG)) return parameters;
  const resolved: ObjectLiteral = {};
  for (const [, spread, full = ""] of sql.matchAll(/:(\.\.\.)?([\w.]+)/g)) {
    const [, name = full, tag, mode] = TAGGED.exec(full) ?? [];
    if (!Object.hasOwn(parameters, name)) continue;
    const value: unknown = parameters[name];
    const column = taggedColumns.get(Number(tag))?.deref();
    resolved[full] = column
      ? convert(column, value, Boolean(spread), mode === "r" ? "range" : "equal")
      : value;
  }
  return resolved;
}
