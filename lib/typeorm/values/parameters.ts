import type { EntityMetadata, ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { conversions, Stored } from "./codec";
import type { Comparison } from "./codec";

/**
 * In `alias.property < :name`, the parameter is converted for that column. TypeORM copies SQL and parameters from
 * builder to builder separately, so the SQL itself says which column: `:name` becomes `:name.keepsake7r`.
 */
const TAG = ".keepsake";
const TAGGED = /:(\.\.\.)?([\w.]+)\.keepsake(\d+)([er])\b/g;
const NAME = String.raw`:(?:\.\.\.)?[\w.]+`;
const COMPARISON = new RegExp(
  String.raw`(?<![\w.:"\x60])([\w.$"\x60]+)(\s*(?:<=|>=|<>|!=|=|<|>)\s*${NAME}` +
    String.raw`|\s+(?:NOT\s+)?(?:IN\s*\(\s*${NAME}(?:\s*,\s*${NAME})*|BETWEEN\s+${NAME}\s+AND\s+${NAME}))`,
  "gi",
);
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
  return sql.replace(COMPARISON, (whole, reference: string, comparing: string) => {
    const column = columnOf(reference.replace(/["`]/g, ""), entityOf);
    if (!column || !conversions.get(column)?.parameter) return whole;

    const comparison = RANGE.test(comparing) ? "range" : "equal";
    const tagged = comparing.replace(/:(\.\.\.)?([\w.]+)/g, (parameter, spread: unknown, name: string) => {
      if (!Object.hasOwn(parameters, name) || name.startsWith("orm_distinct_ids")) return parameter;
      const value: unknown = parameters[name];
      if (Object.is(convert(column, value, Boolean(spread), comparison), value)) return parameter;
      return `${parameter}${TAG}${tagOf(column)}${comparison[0]}`;
    });
    return reference + tagged;
  });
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

/** The parameters, with one more for each tag in the SQL. */
export function resolveTaggedParameters(sql: string, parameters: ObjectLiteral): ObjectLiteral {
  if (lastTag === 0 || !sql.includes(TAG)) return parameters;
  const resolved = { ...parameters };
  for (const [, spread, name = "", tag, mode] of sql.matchAll(TAGGED)) {
    const column = taggedColumns.get(Number(tag))?.deref();
    if (!column || !Object.hasOwn(parameters, name)) continue;
    const comparison = mode === "r" ? "range" : "equal";
    resolved[`${name}${TAG}${tag}${mode}`] = convert(column, parameters[name], Boolean(spread), comparison);
  }
  return resolved;
}
