import type { ObjectLiteral } from "typeorm";
import { relationPolicies } from "../../policy/policy";
import { requiredRules, visibleSql } from "../../policy/visibility";
import { writeRulesSql } from "../../policy/writable";
import { distinctKeys, idText, keyOf } from "../../sql/keys";
import { allOf, ownName, unless } from "../../sql/names";
import { keySelection, narrowed, selectValues } from "../../sql/selection";
import { atomically } from "../../sql/session";
import { mainEntity, mainPolicy, scopeOf, type Builder, type BuilderClass } from "../builder-state";
import { sharedRowError } from "./links";

export interface RelationBuilder extends Builder {
  set(value: unknown): Promise<void>;
  add(value: unknown): Promise<void>;
  remove(value: unknown): Promise<void>;
  addAndRemove(added: unknown, removed: unknown): Promise<void>;
  loadOne(): Promise<ObjectLiteral | undefined>;
}

/** The statements of a relation builder go through the other builders. What takes two of them is made atomic here. */
export function relationBuilder(Below: BuilderClass<RelationBuilder>): BuilderClass<RelationBuilder> {
  return class extends Below {
    /** TypeORM would leave the old target of an inverse one-to-one in place. */
    override set(value: unknown): Promise<void> {
      const relation = mainPolicy(this) && this.expressionMap.relationMetadata;
      const replaces =
        relation?.isOneToOneNotOwner && relationPolicies.get(relation)?.owned && value !== null;
      if (!replaces) return super.set(value);
      return inOneTransaction(this, async () => {
        const target = relation.inverseEntityMetadata;
        if (idText(target, await this.loadOne()) === idText(target, value)) return;
        await super.set(null);
        await super.set(value);
      });
    }

    override add(value: unknown): Promise<void> {
      return unlessShared(this, () => super.add(value));
    }

    override remove(value: unknown): Promise<void> {
      return unlessShared(this, () => super.remove(value));
    }

    override addAndRemove(added: unknown, removed: unknown): Promise<void> {
      if (!mainPolicy(this) || !relationPolicies.get(this.expressionMap.relationMetadata)?.owned) {
        return super.addAndRemove(added, removed);
      }
      // A target that is in both lists stays, so it must not be deleted as an orphan.
      const target = this.expressionMap.relationMetadata.inverseEntityMetadata;
      const except = (list: unknown, other: unknown): unknown[] => {
        const ids = new Set([other].flat().map((item) => idText(target, item)));
        return [list].flat().filter((item) => !ids.has(idText(target, item)));
      };
      return inOneTransaction(this, () => super.addAndRemove(except(added, removed), except(removed, added)));
    }
  };
}

/** As in a `save`, the links that change are those of the rows given to `of`, on whichever side they are. */
async function unlessShared(builder: RelationBuilder, change: () => Promise<void>): Promise<void> {
  const entity = mainEntity(builder);
  const writable = entity && writeRulesSql(entity, ownName(entity), scopeOf(builder));
  if (!writable || !builder.expressionMap.relationMetadata.isManyToMany) return change();
  const keys = distinctKeys([builder.expressionMap.of].flat().map((owner) => keyOf(entity, owner) ?? [null]));
  const visible = visibleSql(entity, ownName(entity), scopeOf(builder), { only: requiredRules });
  const shared = narrowed(keySelection(entity, keys), allOf([visible, unless(writable)]));
  const found = await atomically(builder, "none", (session) =>
    selectValues(session, entity, shared, ["1"], ""),
  );
  if (found.length > 0) throw sharedRowError(entity);
  return change();
}

function inOneTransaction(builder: RelationBuilder, work: () => Promise<void>): Promise<void> {
  const { queryRunner } = builder;
  return atomically(builder, "cascade", async (session) => {
    await session.protect();
    builder.queryRunner = session.runner;
    try {
      await work();
    } finally {
      builder.queryRunner = queryRunner;
    }
  });
}
