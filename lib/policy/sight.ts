// Which related rows a condition on a relation looks at.
import type { EntityMetadata } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { allOf, columnSql, unless } from "../sql/names";
import { linkEntities } from "./link-entities";
import { softRowsOf, type Rule, type SoftRows } from "./policy";
import { DEFAULT_SCOPE, type Scope } from "./scope";
import { includingDeleted, visibleLinkSql, visibleSql, type RuleChoice } from "./visibility";

/** Aliases are escaped. */
export interface Sight {
  /** Whether a condition on nothing but a to-one's key still needs the target to be in sight. */
  readonly needsTarget: boolean;
  target(relation: RelationMetadata, alias: string): string | undefined;
  link(junction: EntityMetadata, alias: string): string | undefined;
  /** For the conditions on the targets' own relations. */
  beyond(relation: RelationMetadata, alias: string): Sight;
}

/** For an entity that has only TypeORM's own `@DeleteDateColumn`. */
function stockLiveSql(entity: EntityMetadata, alias: string): string | undefined {
  const column = softRowsOf(entity) ? undefined : entity.deleteDateColumn;
  return column && `${columnSql(column, alias)} IS NULL`;
}

/** For criteria: what a `find` in the scope joins. */
export function sightOfScope(scope: Scope): Sight {
  const sight: Sight = {
    needsTarget: true,
    target: (relation, alias) =>
      allOf([
        visibleSql(relation.inverseEntityMetadata, alias, scope, { via: relation }),
        !scope.deleted && stockLiveSql(relation.inverseEntityMetadata, alias),
      ]),
    link: (junction, alias) => visibleLinkSql(junction, alias, scope),
    beyond: () => sight,
  };
  return sight;
}

interface Row {
  readonly soft: SoftRows;
  readonly alias: string;
}

const restrictions: RuleChoice = (rule) => rule.kind === "restriction";

/**
 * For the condition of a filter or a restriction, which no bypass may widen: a deleted membership gives no access.
 * One that was deleted with the row does, or nobody could restore that.
 */
export function sightOfRule(kind: Rule["kind"], entity: EntityMetadata, alias: string, scope: Scope): Sight {
  const soft = softRowsOf(entity);
  return sightFrom(soft && { soft, alias }, !soft && scope.deleted, kind === "filter");
}

/** Restrictions may name each other's entities, so only filters heed them. Nothing heeds other filters. */
function sightFrom(holder: Row | undefined, showsOwners: boolean, isRestricted: boolean): Sight {
  const member = (entity: EntityMetadata | undefined, alias: string): string | undefined => {
    const soft = entity && softRowsOf(entity);
    const [own, holders] = [soft?.deletionSql(alias), holder?.soft.deletionSql(holder.alias)];
    return own && holders ? `(${soft!.liveSql(alias)} OR ${own} = ${holders})` : soft?.liveSql(alias);
  };
  // A row may have been deleted before the one that it points to.
  const owner = (relation: RelationMetadata, alias: string): string | undefined => {
    const soft = softRowsOf(relation.inverseEntityMetadata);
    if (!soft || showsOwners || includingDeleted.has(relation)) return undefined;
    const live = soft.liveSql(alias);
    return holder ? `(${live} OR ${unless(holder.soft.liveSql(holder.alias))})` : live;
  };

  return {
    needsTarget: false,
    target(relation, alias) {
      if (relation.isWithJoinColumn) return owner(relation, alias);
      const entity = relation.inverseEntityMetadata;
      return allOf([
        member(entity, alias),
        stockLiveSql(entity, alias),
        isRestricted && visibleSql(entity, alias, DEFAULT_SCOPE, { via: relation, only: restrictions }),
      ]);
    },
    link: (junction, alias) =>
      allOf([
        member(linkEntities.get(junction), alias),
        isRestricted && visibleLinkSql(junction, alias, DEFAULT_SCOPE, restrictions),
      ]),
    beyond(relation, alias) {
      const soft = softRowsOf(relation.inverseEntityMetadata);
      return sightFrom(
        soft ? { soft, alias } : holder,
        showsOwners && relation.isWithJoinColumn,
        isRestricted,
      );
    },
  };
}
