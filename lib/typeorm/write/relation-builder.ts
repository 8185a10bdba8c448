import type { ObjectLiteral } from "typeorm";
import { relationPolicies } from "../../policy/policy";
import { idText } from "../../sql/keys";
import { atomically } from "../../sql/session";
import { mainPolicy, type Builder, type BuilderClass } from "../builder-state";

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
