// Makes the object conditions of the builders that write mean what they mean in `find`.
import { InstanceChecker } from "typeorm";
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import { softRowsOf } from "../policy/policy";
import { ownName } from "../sql/names";
import { inOwnStatement } from "../sql/selection";
import { mainEntity, mainPolicy, scopeOf, stateOf, type Builder, type BuilderClass } from "./builder-state";
import { criteriaRules } from "./criteria";
import { refuseDeletingDeleted } from "./marker-criteria";
import { isCount } from "./related-rows";
import { whereSql } from "./where";
import { isMigrating, predatesMapping } from "./write/migrations";

/** Find conditions that TypeORM would refuse, or compare with a key alone. They are rendered in the scope of the SQL. */
class OnRelations {
  constructor(readonly where: unknown) {}
}

export interface CriteriaBuilder extends Builder {
  getWhereCondition(where: unknown): unknown;
  createWhereConditionExpression(condition: unknown, alwaysWrap?: boolean): string;
}

const SEAL = "keepsake__sealed_";
const SEALED = new RegExp(`${SEAL}([0-9a-f]+)`, "g");

function reachesRelation(entity: EntityMetadata, where: unknown, prefix = ""): boolean {
  if (typeof where !== "object" || where === null || InstanceChecker.isBrackets(where)) return false;
  if (Array.isArray(where)) return where.some((item) => reachesRelation(entity, item, prefix));
  return Object.entries(where as ObjectLiteral).some(([key, value]: [string, unknown]) => {
    if (typeof value !== "object" || value === null) return false;
    const relation = entity.findRelationWithPropertyPath(prefix + key);
    if (relation) return isCount(relation, value) || !InstanceChecker.isFindOperator(value);
    return (
      entity.hasEmbeddedWithPropertyPath(prefix + key) && reachesRelation(entity, value, `${prefix}${key}.`)
    );
  });
}

function conditionSql(builder: Builder, where: unknown): string {
  const entity = mainEntity(builder)!;
  const scope = scopeOf(builder);
  const seen = builder.expressionMap.queryType === "restore" ? { ...scope, deleted: true } : scope;
  const sql = whereSql(entity, where, ownName(entity), criteriaRules(entity, seen));
  // A soft delete selects its rows first where it has to.
  const isSoft = builder.expressionMap.queryType !== "update" && softRowsOf(entity);
  return isSoft ? sql : inOwnStatement(entity, sql);
}

/** For the builders of `update()`, `delete()`, `softDelete()` and `restore()`. */
export function criteriaBuilder(Below: BuilderClass<CriteriaBuilder>): BuilderClass<CriteriaBuilder> {
  return class extends Below {
    override getWhereCondition(where: unknown): unknown {
      if (!mainPolicy(this) || stateOf(this)?.saving) return super.getWhereCondition(where);
      const entity = mainEntity(this)!;
      return reachesRelation(entity, where) ? new OnRelations(where) : super.getWhereCondition(where);
    }

    override createWhereConditionExpression(condition: unknown, alwaysWrap?: boolean): string {
      if (!(condition instanceof OnRelations))
        return super.createWhereConditionExpression(condition, alwaysWrap);
      // TypeORM would rewrite any bare word in a filter's SQL that is the name of a property.
      return SEAL + Buffer.from(conditionSql(this, condition.where)).toString("hex");
    }

    override replacePropertyNamesForTheWholeQuery(sql: string): string {
      const replaced = super.replacePropertyNamesForTheWholeQuery(sql);
      if (!replaced.includes(SEAL)) return replaced;
      return replaced.replace(SEALED, (_, digits: string) => Buffer.from(digits, "hex").toString());
    }
  };
}

interface RemovalBuilder extends Builder {
  where(where: unknown, parameters?: ObjectLiteral): this;
  andWhere(where: unknown, parameters?: ObjectLiteral): this;
  execute(): Promise<unknown>;
}

/** The conditions as they were given. A clone of the builder copies the properties of each clause. */
type Clause = Builder["expressionMap"]["wheres"][number] & { given?: unknown };

/** For the builders of `delete()` and `softDelete()`. */
export function removalBuilder(Below: BuilderClass<RemovalBuilder>): BuilderClass<RemovalBuilder> {
  const remember = <B extends Builder>(builder: B, where: unknown): B => {
    const clause: Clause | undefined = builder.expressionMap.wheres.at(-1);
    if (clause && typeof where === "object") clause.given = where;
    return builder;
  };
  return class extends Below {
    override where(where: unknown, parameters?: ObjectLiteral): this {
      return remember(super.where(where, parameters), where);
    }

    override andWhere(where: unknown, parameters?: ObjectLiteral): this {
      return remember(super.andWhere(where, parameters), where);
    }

    override async execute(): Promise<unknown> {
      const { wheres, queryType, parameters } = this.expressionMap;
      if (mainPolicy(this)?.soft && queryType !== "restore") {
        const entity = mainEntity(this)!;
        if (isMigrating() && (await predatesMapping(this, [entity]))) return super.execute();
        const given = wheres.map((clause: Clause) => clause.given ?? clause.condition);
        refuseDeletingDeleted(entity, given.flat(), parameters);
      }
      return super.execute();
    }
  };
}
