// What all builders share to convert values.
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import type { QueryExpressionMap } from "typeorm/query-builder/QueryExpressionMap";
import { managedEntities, type ManagedEntity } from "../../policy/codec";
import { Stored } from "../../sql/stored-value";
import { hasUnsetParameter, tagParameters } from "./parameters";

/** What every builder has, seen from the inside. */
export interface Builder {
  readonly expressionMap: QueryExpressionMap;
  escape(name: string): string;
  createParameter(value: unknown): string;
  createWhereExpression(): string;
  createOrderByExpression(): string;
  createReturningExpression(kind: string): string;
  getPredicates(where: ObjectLiteral): unknown;
  replacePropertyNamesForTheWholeQuery(sql: string): string;
}

export type BuilderClass<T extends Builder = Builder> = new () => T;

export function mainEntity({ expressionMap: { mainAlias } }: Builder): ManagedEntity | undefined {
  return mainAlias?.hasMetadata ? managedEntities.get(mainAlias.metadata) : undefined;
}

export function touchesManaged({ expressionMap }: Builder): boolean {
  for (const alias of expressionMap.aliases) {
    if (alias.hasMetadata && managedEntities.has(alias.metadata)) return true;
  }
  return false;
}

/** Converts the parameters that hand-written conditions compare with a column. */
export function withColumnParameters(builder: Builder, sql: string): string {
  const { parameters, aliases, mainAlias } = builder.expressionMap;
  let mayConvert = false;
  for (const name in parameters) {
    const value: unknown = parameters[name];
    if (typeof value === "string") mayConvert = !name.startsWith("orm_param_") && touchesManaged(builder);
    else if (typeof value === "object") mayConvert = value !== null && !(value instanceof Stored);
    if (mayConvert) break;
  }
  if (!mayConvert && !(touchesManaged(builder) && hasUnsetParameter(sql, parameters))) return sql;

  return tagParameters(sql, parameters, (name): EntityMetadata | undefined => {
    const alias = name === undefined ? mainAlias : aliases.find((candidate) => candidate.name === name);
    return alias?.hasMetadata ? alias.metadata : undefined;
  });
}

/** Puts a column's SQL expression wherever TypeORM would put the column for a property's name. */
export function withColumnExpressions(builder: Builder, sql: string): string {
  const { aliases, aliasNamePrefixingEnabled: prefixed } = builder.expressionMap;
  let expressions: Map<string, string> | undefined;
  for (const alias of aliases) {
    const entity = alias.hasMetadata ? managedEntities.get(alias.metadata) : undefined;
    if (!entity?.hasSql) continue;
    for (const { column, codec } of entity.columns) {
      if (!codec.sql?.compare) continue;
      const name = (prefixed ? `${builder.escape(alias.name)}.` : "") + builder.escape(column.databaseName);
      const reference = (prefixed ? `${alias.name}.` : "") + column.propertyPath;
      (expressions ??= new Map()).set(reference, `(${codec.sql.compare(name, column)})`);
    }
  }
  if (!expressions) return sql;
  return sql.replace(/'[^']*'|[^\s=(),<>!']+/g, (word) => expressions.get(word) ?? word);
}

/** What the builders that write have in common. */
export function writingBuilder(Below: BuilderClass): BuilderClass {
  return class extends Below {
    override getPredicates(where: ObjectLiteral): unknown {
      const { mainAlias } = this.expressionMap;
      return super.getPredicates(mainEntity(this) ? mainAlias!.metadata.ensureEntityIdMap(where) : where);
    }

    override createWhereExpression(): string {
      return withColumnExpressions(this, withColumnParameters(this, super.createWhereExpression()));
    }

    override createOrderByExpression(): string {
      return withColumnExpressions(this, super.createOrderByExpression());
    }

    override createReturningExpression(kind: string): string {
      const list = super.createReturningExpression(kind);
      const entity = list === "" ? undefined : mainEntity(this);
      if (!entity || typeof this.expressionMap.returning === "string") return list;

      const names = list.split(", ");
      for (const { column, codec, companions } of entity.columns) {
        const name = this.escape(column.databaseName);
        const index = names.indexOf(name);
        if (index === -1) continue;
        if (codec.sql?.select) names[index] = `${codec.sql.select(name, column)} AS ${name}`;
        names.push(...companions.map((companion) => this.escape(companion.databaseName)));
      }
      return [...new Set(names)].join(", ");
    }
  };
}
