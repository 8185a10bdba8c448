// TypeORM turns `alias.property` into a column by a pattern that it builds anew for each statement. Most repeat.
import type { EntityMetadata } from "typeorm";
import { hasPlaceholders } from "../sql/bind";
import { mainEntity, type Builder, type BuilderClass } from "./builder-state";
import type { BuilderClasses, BuilderLayer } from "./builders";

const STATEMENTS_PER_ENTITY = 50;
const LONGEST = 8000;

/** A result, with all that it depends on beside the statement. */
interface Replaced {
  readonly sql: string;
  readonly context: readonly unknown[];
}

const known = new WeakMap<EntityMetadata, Map<string, Replaced>>();

function contextOf({ expressionMap }: Builder): unknown[] {
  const context: unknown[] = [expressionMap.aliasNamePrefixingEnabled];
  for (const alias of expressionMap.aliases) if (alias.hasMetadata) context.push(alias.name, alias.metadata);
  return context;
}

function remembering(Below: BuilderClass<Builder>): BuilderClass<Builder> {
  return class extends Below {
    override replacePropertyNamesForTheWholeQuery(sql: string): string {
      const entity = mainEntity(this);
      // Our placeholders carry values, so such a statement seldom comes again.
      if (!entity || sql.length > LONGEST || hasPlaceholders(sql))
        return super.replacePropertyNamesForTheWholeQuery(sql);

      let statements = known.get(entity);
      if (!statements) known.set(entity, (statements = new Map<string, Replaced>()));
      const [context, before] = [contextOf(this), statements.get(sql)];
      if (
        before?.context.length === context.length &&
        before.context.every((part, at) => part === context[at])
      )
        return before.sql;

      if (statements.size >= STATEMENTS_PER_ENTITY) statements.clear();
      const replaced = super.replacePropertyNamesForTheWholeQuery(sql);
      statements.set(sql, { sql: replaced, context });
      return replaced;
    }
  };
}

export const propertyNameLayer: BuilderLayer = ({ Select, Update }) =>
  ({
    Select: remembering(Select as never),
    Update: remembering(Update as never),
  }) as unknown as Partial<BuilderClasses>;
