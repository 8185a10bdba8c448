// Conditions on the rows of a relation, as subqueries.
import { InstanceChecker } from "typeorm";
import type { EntityMetadata, FindOperator, ObjectLiteral } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import type { Sight } from "../policy/sight";
import { allOf, joinSql, junctionKeys, tableSql } from "../sql/names";

const COUNTS: Readonly<Record<string, string>> = {
  lessThan: "<",
  lessThanOrEqual: "<=",
  moreThan: ">",
  moreThanOrEqual: ">=",
};

export interface RelatedRows {
  readonly alias: string;
  readonly from: string;
  /** That they are the rows of the outer one, and are in sight. */
  readonly on: string;
}

/** `outer` is escaped. It may be one of our own aliases, since the rules of related rows have subqueries too. */
export function relatedRows(relation: RelationMetadata, outer: string, sight: Sight): RelatedRows {
  const depth = Number(/^keepsake_(?:related|link)(\d+)$/.exec(outer)?.[1] ?? -1) + 1;
  const alias = `keepsake_related${depth}`;
  const from = `${tableSql(relation.inverseEntityMetadata)} ${alias}`;
  const visible = sight.target(relation, alias);
  const junction = relation.junctionEntityMetadata;
  if (!junction) {
    const on = relation.isWithJoinColumn
      ? joinSql(relation.joinColumns, outer, alias)
      : joinSql(relation.inverseRelation!.joinColumns, alias, outer);
    return { alias, from, on: allOf([on, visible])! };
  }
  const link = `keepsake_link${depth}`;
  const keys = junctionKeys(relation);
  return {
    alias,
    from: `(${from} JOIN ${tableSql(junction)} ${link} ON ${joinSql(keys.target, link, alias)})`,
    on: allOf([joinSql(keys.own, link, outer), sight.link(junction, link), visible])!,
  };
}

/** `find` makes an outer join, so where there is no related row, a row of nulls may meet the condition. */
export function existsSql({ from, on }: RelatedRows, condition: string, meetsNulls: boolean): string {
  return meetsNulls
    ? `EXISTS (SELECT 1 FROM (SELECT 1 AS one) keepsake_one LEFT JOIN ${from} ON ${on} WHERE ${condition})`
    : `EXISTS (SELECT 1 FROM ${from} WHERE ${on} AND ${condition})`;
}

/** Whether TypeORM takes the value for a condition on the number of related rows. */
export function isCount(relation: RelationMetadata, value: unknown): value is FindOperator<unknown> {
  const isToMany = relation.isOneToMany || relation.isManyToMany;
  return isToMany && InstanceChecker.isFindOperator(value) && value.type in COUNTS;
}

export function countSql({ from, on }: RelatedRows, { type }: FindOperator<unknown>, count: number): string {
  return `(SELECT COUNT(*) FROM ${from} WHERE ${on}) ${COUNTS[type]} ${count}`;
}

/** Whether a row of nulls can meet the find conditions. In doubt, it can. */
export function mayMeetNulls(entity: EntityMetadata, where: unknown, prefix = ""): boolean {
  if (Array.isArray(where)) return where.some((item) => mayMeetNulls(entity, item, prefix));
  return Object.entries(where as ObjectLiteral).every(([key, value]: [string, unknown]) => {
    const relation = entity.findRelationWithPropertyPath(prefix + key);
    if (relation && isCount(relation, value)) return true;
    if (typeof value !== "object" || value === null || InstanceChecker.isFindOperator(value))
      return mayMatchNull(value);
    if (relation) return mayMeetNulls(relation.inverseEntityMetadata, value);
    return (
      entity.hasEmbeddedWithPropertyPath(prefix + key) && mayMeetNulls(entity, value, `${prefix}${key}.`)
    );
  });
}

function mayMatchNull(given: unknown): boolean {
  if (!InstanceChecker.isFindOperator(given)) return given === null;
  const { type, child, value } = given as FindOperator<unknown>;
  if (type === "not") return child !== undefined && child.type !== "isNull";
  if (type === "and" || type === "or") return (value as unknown[]).some(mayMatchNull);
  return type === "isNull" || type === "raw";
}
