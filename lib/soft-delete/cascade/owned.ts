// What the filters say of the rows that an operation reaches through keys.
import { FilterError } from "../../errors";
import type { Rule } from "../../policy/policy";
import { currentScope, type Scope } from "../../policy/scope";
import { visibleSql } from "../../policy/visibility";
import { writableSql, writeRulesSql } from "../../policy/writable";
import { bind } from "../../sql/bind";
import type { Condition } from "../../sql/keys";
import { allOf, columnSql, ownName, unless } from "../../sql/names";
import { selectValues } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { liveSql, type Table } from "../model";

/** A required filter that the caller has not set is about another entity than the one asked for, and has no say. */
function isSet(rule: Rule, alias: string, scope: Scope): boolean {
  try {
    return rule.sql(alias, scope) !== undefined;
  } catch (error) {
    if (error instanceof FilterError) return false;
    throw error;
  }
}

/** An owner can be pointed at any row, so owning one gives no right to it: it must be inside the required filters. */
export function mayTakeSql({ entity }: Table, alias: string, scope = currentScope()): string {
  const only = (rule: Rule): boolean => rule.required === true && isSet(rule, alias, scope);
  return writableSql(entity, alias, scope, { only }) ?? "1 = 1";
}

/** The same in the middle of a deletion, which may have taken the rows that give access: as if the row had gone too. */
export function mayTakeAlongSql(table: Table, alias: string, id: string): string {
  const asDeleted = mayTakeSql(table, alias).replaceAll(liveSql(table, alias), "1 = 0");
  return table.stamp ? asDeleted.replaceAll(columnSql(table.stamp, alias), bind(id)) : asDeleted;
}

/** The rows that a filter's `writable` lets the scope see and not change. Undefined if there can be none. */
export function readOnlySql({ entity }: Table, alias: string, scope = currentScope()): string | undefined {
  const writable = writeRulesSql(entity, alias, scope);
  const only = (rule: Rule): boolean => rule.kind === "filter" && isSet(rule, alias, scope);
  return writable && allOf([visibleSql(entity, alias, scope, { only }), unless(writable)]);
}

/** A cascade follows keys and not filters, but it never takes a row that is shared for reading. */
export async function requireWritable(
  session: Session,
  table: Table,
  rows: () => readonly Condition[],
  lock = session.dialect.purge.freshRead,
): Promise<void> {
  const { entity } = table;
  const alias = ownName(entity);
  const readOnly = readOnlySql(table, alias);
  if (!readOnly) return;
  const shared = { conditions: rows().map((some) => `${some(alias)} AND ${readOnly}`), suffix: " LIMIT 1" };
  if ((await selectValues(session, entity, shared, ["1"], lock)).length === 0) return;
  throw new FilterError(
    { entity: entity.name },
    "the cascade reaches a row that the filter lets this scope read and not change",
    "Move that row to another parent, or lift the filter",
  );
}
