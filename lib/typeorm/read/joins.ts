// Adds the conditions of hidden rows to each join.
import type { JoinAttribute } from "typeorm/query-builder/JoinAttribute";
import type { Scope } from "../../policy/scope";
import {
  requiredRules,
  visibleEndSql,
  visibleEndsSql,
  visibleLinkSql,
  visibleSql,
} from "../../policy/visibility";
import { allOf, junctionKeys } from "../../sql/names";
import { stateOf, type Builder } from "../builder-state";
import { showsEmptyLinks } from "./empty-links";
import { withLockableJoins } from "./required-joins";

const ASIDE = /\(keepsake__aside(\d+)\)/g;

/** Renders the joins with each one's condition narrowed to visible rows. */
export function visibleJoinsSql(builder: Builder, scope: Scope, render: () => string): string {
  const joins = builder.expressionMap.joinAttributes;
  const given = joins.map(({ condition, alias }) => ({ condition, subQuery: alias.subQuery }));
  const emptyLinks = joins.filter(
    (join) => join.direction === "LEFT" && join.relation?.isManyToMany && showsEmptyLinks(builder, join),
  );
  // We find a join in the text by its alias, which the joins of a subquery may use as well.
  const nested: string[] = [];
  const aside = (sql: string): string =>
    / ON /.test(sql) ? `(keepsake__aside${nested.push(sql) - 1})` : sql;
  try {
    for (const join of joins) {
      const visible = targetCondition(builder, join, scope);
      if (visible) join.condition = join.condition ? `(${join.condition}) AND ${visible}` : visible;
      join.condition &&= aside(join.condition);
      join.alias.subQuery &&= aside(join.alias.subQuery);
    }
    const linked = joins.reduce(
      (sql, join) => withLinkCondition(builder, join, scope, emptyLinks.includes(join), sql),
      render(),
    );
    const sql = withLockableJoins(builder, linked);
    return nested.length > 0 ? sql.replace(ASIDE, (_, index: string) => nested[Number(index)]!) : sql;
  } finally {
    joins.forEach((join, index) => {
      join.condition = given[index]!.condition;
      join.alias.subQuery = given[index]!.subQuery;
    });
  }
}

function targetCondition(builder: Builder, join: JoinAttribute, scope: Scope): string | undefined {
  const { metadata, relation, alias } = join;
  if (!metadata || alias.subQuery) return undefined;
  const name = builder.escape(alias.name);
  if (metadata.isJunction)
    return allOf([visibleSql(metadata, name, scope), visibleEndsSql(metadata, name, scope, requiredRules)]);
  // To load a to-one, TypeORM joins its owner, which the caller holds already and which may be hidden.
  const via = stateOf(builder)?.via;
  const isOwner =
    !relation &&
    via?.isWithJoinColumn &&
    via.entityMetadata.target === metadata.target &&
    !join.mapToProperty;
  return visibleSql(metadata, name, scope, {
    via: relation,
    only: isOwner ? requiredRules : undefined,
  });
}

/** TypeORM takes no condition for the junction of a many-to-many, so it goes into the SQL. */
function withLinkCondition(
  builder: Builder,
  join: JoinAttribute,
  scope: Scope,
  needsEnd: boolean,
  sql: string,
): string {
  const { relation } = join;
  if (!relation?.junctionEntityMetadata) return sql;
  const alias = builder.escape(join.junctionAlias);
  const condition = allOf([
    visibleLinkSql(relation.junctionEntityMetadata, alias, scope),
    needsEnd &&
      visibleEndSql(relation.inverseEntityMetadata, junctionKeys(relation).target, alias, scope, {
        via: relation,
      }),
  ]);
  if (!condition) return sql;
  const start = ` ${alias} ON `;
  if (!sql.includes(start))
    throw new Error(`typeorm-keepsake cannot find the join of ${alias} in TypeORM's SQL`);
  return sql.replace(start, () => `${start}${condition} AND `);
}
