// What all builders share to convert values.
import type { ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { QueryExpressionMap } from "typeorm/query-builder/QueryExpressionMap";
import { managedEntities, type ManagedEntity } from "../../policy/codec";
import { sending } from "./statements";

/** What every builder has, seen from the inside. */
export interface Builder {
  readonly expressionMap: QueryExpressionMap;
  escape(name: string): string;
  createParameter(value: unknown): string;
  createWhereExpression(): string;
  createOrderByExpression(): string;
  createReturningExpression(kind: string): string;
  getPredicates(where: ObjectLiteral): unknown;
  getQueryAndParameters(): [string, unknown[]];
  replacePropertyNamesForTheWholeQuery(sql: string): string;
}

export type BuilderClass<T extends Builder = Builder> = new () => T;

export function mainEntity({ expressionMap: { mainAlias } }: Builder): ManagedEntity | undefined {
  return mainAlias?.hasMetadata ? managedEntities.get(mainAlias.metadata) : undefined;
}

export function touchesManaged(
  { expressionMap }: Builder,
  counts?: (entity: ManagedEntity) => boolean,
): boolean {
  for (const alias of expressionMap.aliases) {
    const entity = alias.hasMetadata ? managedEntities.get(alias.metadata) : undefined;
    if (entity && (!counts || counts(entity))) return true;
  }
  return false;
}

/** Whether a raw row may have a value that must be wrapped before TypeORM makes entities of it. */
export function wrapsValues(builder: Builder): boolean {
  return touchesManaged(builder, ({ wrapped }) => wrapped.length > 0);
}

/** The column that `alias.property` names in a builder, with the alias escaped. */
export function propertyIn(
  builder: object,
  path: string,
): { column: ColumnMetadata; alias: string } | undefined {
  for (const alias of (builder as Partial<Builder>).expressionMap?.aliases ?? []) {
    if (!alias.hasMetadata || !path.startsWith(`${alias.name}.`)) continue;
    const column = alias.metadata.findColumnWithPropertyPath(path.slice(alias.name.length + 1));
    if (column) return { column, alias: (builder as Builder).escape(alias.name) };
  }
  return undefined;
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
    override getQueryAndParameters(): [string, unknown[]] {
      return sending(this, () => super.getQueryAndParameters())[0];
    }

    override getPredicates(where: ObjectLiteral): unknown {
      const { mainAlias } = this.expressionMap;
      return super.getPredicates(mainEntity(this) ? mainAlias!.metadata.ensureEntityIdMap(where) : where);
    }

    override createWhereExpression(): string {
      return withColumnExpressions(this, super.createWhereExpression());
    }

    override createOrderByExpression(): string {
      return withColumnExpressions(this, super.createOrderByExpression());
    }

    override createReturningExpression(kind: string): string {
      const list = super.createReturningExpression(kind);
      const entity = list === "" ? undefined : mainEntity(this);
      if (!entity || typeof this.expressionMap.returning === "string") return list;
      if (!entity.hasSql && entity.wrapped.length === 0) return list;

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
