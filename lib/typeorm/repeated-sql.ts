// Spares TypeORM the two dearest steps of rendering a statement that it has rendered before.
import type { EntityMetadata } from "typeorm";
import { ignoringValues } from "../sql/bind";
import { mainEntity, type Builder, type BuilderClass } from "./builder-state";
import type { BuilderClasses, BuilderLayer } from "./builders";
import { Memo } from "./memo";
import type { Selection } from "./values/raw-rows";

const replaced = new Memo<string>();
const selected = new Memo<readonly Selection[]>();

/** TypeORM turns `alias.property` into a column by a pattern that it builds anew for each statement. */
function namingBuilder(Below: BuilderClass<Builder>): BuilderClass<Builder> {
  return class extends Below {
    override replacePropertyNamesForTheWholeQuery(given: string): string {
      const entity = mainEntity(this);
      if (!entity) return super.replacePropertyNamesForTheWholeQuery(given);
      const { aliases, aliasNamePrefixingEnabled, disableEscaping } = this.expressionMap;
      const context: unknown[] = [aliasNamePrefixingEnabled, disableEscaping];
      for (const alias of aliases) if (alias.hasMetadata) context.push(alias.name, alias.metadata);
      return ignoringValues(given, (sql) =>
        replaced.recall(entity, sql, context, () => super.replacePropertyNamesForTheWholeQuery(sql)),
      );
    }
  };
}

interface SelectBuilder extends Builder {
  buildEscapedEntityColumnSelects(alias: string, entity: EntityMetadata): readonly Selection[];
}

function isSelectedWhole({ expressionMap }: Builder, alias: string): boolean {
  let isWhole = false;
  for (const { selection } of expressionMap.selects) {
    if (selection === alias) isWhole = true;
    // JavaScript callers also select a number.
    else if (String(selection).startsWith(`${alias}.`)) return false;
  }
  return isWhole;
}

function listingBuilder(Below: BuilderClass<SelectBuilder>): BuilderClass<SelectBuilder> {
  return class extends Below {
    override buildEscapedEntityColumnSelects(alias: string, entity: EntityMetadata): readonly Selection[] {
      const list = (): readonly Selection[] => super.buildEscapedEntityColumnSelects(alias, entity);
      if (!isSelectedWhole(this, alias)) return list();
      const context = [this.expressionMap.queryEntity, this.expressionMap.disableEscaping];
      for (const { isSelect, isVirtualProperty } of entity.columns) {
        // Its SQL comes from a function of the application's, which may say something else each time.
        if (isVirtualProperty) return list();
        context.push(isSelect);
      }
      return selected.recall(entity, alias, context, list);
    }
  };
}

export const repeatedSqlLayer: BuilderLayer = ({ Select, Insert, Update }) =>
  ({
    Select: listingBuilder(namingBuilder(Select as never) as never),
    Insert: namingBuilder(Insert as never),
    Update: namingBuilder(Update as never),
  }) as unknown as Partial<BuilderClasses>;
