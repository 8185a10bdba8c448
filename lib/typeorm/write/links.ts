// What filters ask of a many-to-many link, which changes both of its ends.
import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { FilterError } from "../../errors";
import type { Demand, WrittenKey } from "../../policy/foreign-keys";
import { policies, type Insertion, type Step } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { requiredRules, visibleEndsSql, visibleSql } from "../../policy/visibility";
import { writableSql, writeRulesSql } from "../../policy/writable";
import type { Condition } from "../../sql/keys";
import { allOf, joinSql, tableSql } from "../../sql/names";
import { rowsMeeting } from "../../sql/unwritten-rows";

const END = "keepsake_end";

/** The junction's keys to its owner, and to the other side. A closure table has neither. */
function endsOf(junction: EntityMetadata): WrittenKey[] {
  const keyOf = (columns: readonly ColumnMetadata[]): WrittenKey => {
    const referenced = columns.map((column) => column.referencedColumn!);
    const target = referenced[0]!.entityMetadata;
    const isUnique = target.primaryColumns.every((column) => referenced.includes(column));
    return { columns, referenced, target, isUnique, isEnforced: true, subject: { entity: target.name } };
  };
  return [junction.ownerColumns, junction.inverseColumns].filter((columns) => columns.length > 0).map(keyOf);
}

/** Each end must be inside the required filters, and inside those whose `references` the other end has. */
export function linkDemands(junction: EntityMetadata, scope: Scope): (Demand & { key: WrittenKey })[] {
  return endsOf(junction).flatMap((key, index, ends) => {
    const guards = policies.get(ends[1 - index]!.target)?.guards ?? [];
    const references = guards.map((guard) => guard.demand?.(key, scope)?.inside);
    const inside = (alias: string): string | undefined =>
      allOf([
        ...new Set([
          visibleSql(key.target, alias, scope, { only: requiredRules }),
          ...references.map((reference) => reference?.(alias)),
        ]),
      ]);
    return inside(END) ? [{ key, inside: inside as Condition }] : [];
  });
}

/** The links that may be added and removed: a shared owner keeps those that other tenants see too. */
function writableLinkSql(junction: EntityMetadata, alias: string, scope: Scope): string | undefined {
  const ends = endsOf(junction);
  if (!ends[0] || !writeRulesSql(ends[0].target, END, scope)) return undefined;
  const own = ends.flatMap(({ target, columns }) => {
    const writable = writableSql(target, END, scope, { only: requiredRules });
    const from = `${tableSql(target)} ${END}`;
    return writable
      ? `EXISTS (SELECT 1 FROM ${from} WHERE ${joinSql(columns, alias, END)} AND ${writable})`
      : [];
  });
  return `(${own.join(" OR ")})`;
}

/** What the ends ask of a link that is changed. One to a deleted row can still be removed on purpose. */
export function touchableLinkSql(junction: EntityMetadata, alias: string, scope: Scope): string | undefined {
  return allOf([
    visibleEndsSql(junction, alias, scope, requiredRules),
    writableLinkSql(junction, alias, scope),
  ]);
}

export function sharedRowError(entity: EntityMetadata): FilterError {
  return new FilterError(
    { entity: entity.name },
    "the row whose links would change does not exist, or is not writable under an active filter",
    "Link from a row that the filter lets you write",
  );
}

export function sharedLinkStep(write: Insertion): Step | undefined {
  const { entity: junction, scope } = write;
  if (!junction.isJunction || !writableLinkSql(junction, END, scope)) return undefined;
  const columns = [...junction.ownerColumns, ...junction.inverseColumns];
  return async (session, send) => {
    const links = await write.evaluate(session, columns);
    const isWritable: Condition = (alias) => writableLinkSql(junction, alias, scope)!;
    if ((await rowsMeeting(session, junction, isWritable, columns, links)).length < links.length)
      throw sharedRowError(endsOf(junction)[0]!.target);
    return send();
  };
}
