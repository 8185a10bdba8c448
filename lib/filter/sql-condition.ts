import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../dialect";
import { bind, bindAll, COLON } from "../sql/bind";
import { columnSql } from "../sql/names";
import { boundOf, inSql, isSpelled, matchable, withBoundValues, type ValueRules } from "../typeorm";

export type Render = (alias: string, parameters: Readonly<Record<string, unknown>>) => string;

const ALIAS = "keepsake__alias";
const PROPERTY = String.raw`["\x60]?${ALIAS}["\x60]?\.(?:([\w$]+(?:\.[\w$]+)*)|["\x60]([^"\x60]+)["\x60])`;
const TOKEN = new RegExp(
  [
    String.raw`('(?:[^']|'')*')`,
    String.raw`--[^\n]*|/\*[^]*?\*/`,
    // With the parameter that it is equal to, if that is all of the comparison.
    String.raw`${PROPERTY}(?:\s*=\s*:([A-Za-z_]\w*)(?=\s*(?:$|\)|\b(?:AND|OR)\b)))?`,
    String.raw`["\x60]?${ALIAS}["\x60]?`,
    String.raw`::|:(\.\.\.)?([A-Za-z_]\w*)`,
  ].join("|"),
  "gi",
);

const COLUMN = String.raw`${ALIAS}\.["\x60][^"\x60]+["\x60]`;
const OPERATOR = String.raw`\s*(?:<>|[<>!]?=|[<>])\s*`;
const START = String.raw`(?<=(?:^|\(|\b(?:AND|OR|NOT)\b)\s*)`;
const END = String.raw`(?=\s*(?:$|\)|\b(?:AND|OR)\b))`;
/** A comparison of nothing but a column and a parameter. */
const COMPARISON = new RegExp(
  START +
    String.raw`(?:(${COLUMN})(?:${OPERATOR}:\w+|\s+(?:NOT\s+)?IN\s*\(\s*:(?:\.\.\.)?\w+\s*\))|:\w+${OPERATOR}(${COLUMN}))` +
    END,
  "gi",
);

/** Compiles a user's SQL: property names become escaped columns, and `:name` outside text becomes a bound value. */
export function compileSql(
  entity: EntityMetadata,
  sql: (alias: string) => string,
  rules: ValueRules,
): Render {
  const { arrayParameters } = dialectOf(entity.connection);
  const columnOf = (path: string): ColumnMetadata | undefined =>
    entity.findColumnWithDatabaseName(path) ?? entity.findColumnWithPropertyPath(path);

  const parameterSql = (name: string, value: unknown, spread: boolean): string => {
    if (Array.isArray(value) && spread) return value.length > 0 ? `:...${name}` : "NULL";
    if (!Array.isArray(value) || arrayParameters) return `:${name}`;
    throw rules.refuse(
      { entity: entity.name },
      `parameter "${name}" is a list`,
      `Give one value, or write IN (:...${name})`,
    );
  };

  const named = new Map(entity.columns.map((column) => [columnSql(column, ALIAS), column]));
  const withStoredForms = (text: string, parameters: Parameters<Render>[1]): string =>
    text.replace(COMPARISON, (comparison: string, left?: string, right?: string) => {
      const column = named.get(left ?? right!);
      if (!column || !isSpelled(column) || comparison.includes(":keepsake_")) return comparison;
      const isRange = /[<>]/.test(comparison.replace(left ?? right!, "").replace("<>", ""));
      return comparison.replace(/:(?:\.\.\.)?(\w+)/, (_, name: string) => {
        const given = [parameters[name]].flat();
        const forms = isRange ? given.map((value) => boundOf(column, value)) : matchable(column, given);
        return bindAll(forms) || "NULL";
      });
    });

  return (alias, parameters) => {
    const text = sql(ALIAS).replace(TOKEN, (token: string, ...groups: (string | undefined)[]) => {
      const [literal, bare, quoted, equalTo, spread, name] = groups;
      // mysql2 may take a question mark for a placeholder, even in text.
      if (literal)
        return literal.includes("?") && !literal.includes("\\")
          ? bind(literal.slice(1, -1).replaceAll("''", "'"))
          : literal.replaceAll(":", COLON);
      if (name) return parameterSql(name, parameters[name], spread !== undefined);
      if (token === "::") return ` ${COLON}${COLON}`;
      const path = bare ?? quoted;
      if (!path) return token.includes(ALIAS) ? ALIAS : " ";

      const column = columnOf(path);
      if (column && equalTo) return inSql(column, ALIAS, [parameters[equalTo]], rules);
      const reference = column
        ? columnSql(column, ALIAS)
        : `${ALIAS}.${entity.connection.driver.escape(path)}`;
      return equalTo ? `${reference} = ${parameterSql(equalTo, parameters[equalTo], false)}` : reference;
    });
    return `(${withBoundValues(entity, ALIAS, withStoredForms(text, parameters), parameters).replaceAll(ALIAS, () => alias)})`;
  };
}
