import type { DataSource, ObjectLiteral, QueryRunner, SelectQueryBuilder } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { policies } from "../../policy/policy";
import { setState, stateOf } from "../builder-state";
import { originOf, rememberRelated } from "../save/snapshots";

type Load = (
  relation: RelationMetadata,
  owners: ObjectLiteral | ObjectLiteral[],
  runner?: QueryRunner,
  builder?: SelectQueryBuilder<ObjectLiteral>,
  ...rest: unknown[]
) => Promise<ObjectLiteral[]>;

/** Lazy relations, the `query` strategy and `relation().loadMany()` all load through this one method. */
export function installRelationLoader(dataSource: DataSource): void {
  const loader = dataSource.relationLoader as unknown as { load: Load };
  const load = loader.load.bind(loader);

  const loadOnDemand = async (
    relation: RelationMetadata,
    owners: ObjectLiteral,
    runner: QueryRunner | undefined,
    rest: unknown[],
  ): Promise<ObjectLiteral[]> => {
    const builder = dataSource
      .createQueryBuilder(runner?.isReleased ? undefined : runner)
      .select(relation.propertyName)
      .from(relation.inverseEntityMetadata.target, relation.propertyName);
    setState(builder, { origin: originOf(owners) ?? stateOf(builder)?.origin, via: relation });
    const related = await load(relation, owners, runner, builder, ...rest);
    if (relation.isLazy && relation.getEntityValue(owners) === undefined) {
      rememberRelated(
        owners,
        relation,
        relation.isOneToMany || relation.isManyToMany ? related : (related[0] ?? null),
      );
    }
    return related;
  };

  loader.load = (relation, owners, runner, builder, ...rest) => {
    if (!policies.has(relation.entityMetadata)) return load(relation, owners, runner, builder, ...rest);
    if (!builder) return loadOnDemand(relation, owners, runner, rest);
    return load(relation, owners, runner, setState(builder, { ...stateOf(builder), via: relation }), ...rest);
  };
}
