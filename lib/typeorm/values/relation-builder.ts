import type { EntityMetadata, ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { managedColumns, managedEntities } from "../../policy/codec";
import { junctionKeys } from "../../sql/names";
import { isAbsent, Stored } from "../../sql/stored-value";
import type { Builder, BuilderClass } from "./builder";

export interface RelationBuilder extends Builder {
  of(owners: unknown): this;
  set(value: unknown): Promise<void>;
  add(value: unknown): Promise<void>;
  remove(value: unknown): Promise<void>;
}

/** To detach rows, TypeORM writes their keys into a condition of its own, and does not convert them. */
export function relationBuilder(Below: BuilderClass<RelationBuilder>): BuilderClass<RelationBuilder> {
  return class extends Below {
    override of(owners: unknown): this {
      const { mainAlias } = this.expressionMap;
      return super.of(mainAlias?.hasMetadata ? asIdMaps(mainAlias.metadata, owners) : owners);
    }

    override async set(value: unknown): Promise<void> {
      if (value === null) return withStoredOwners(this, () => super.set(value));
      return super.set(targetsOf(this, value));
    }

    override async add(value: unknown): Promise<void> {
      return super.add(targetsOf(this, value));
    }

    override async remove(value: unknown): Promise<void> {
      const { target } = keyColumns(this.expressionMap.relationMetadata);
      return withStoredOwners(this, () => super.remove(storedKeys(target, targetsOf(this, value))));
    }
  };
}

/** TypeORM would take a bare key that is an object, such as a `DateTime`, for an entity. */
function asIdMaps(entity: EntityMetadata, given: unknown): unknown {
  if (typeof given !== "object" || given === null || !managedEntities.has(entity)) return given;
  return Array.isArray(given) ? given.map((item) => asIdMaps(entity, item)) : entity.ensureEntityIdMap(given);
}

function targetsOf({ expressionMap }: Builder, given: unknown): unknown {
  return asIdMaps(expressionMap.relationMetadata.inverseEntityMetadata, given);
}

/** The columns that the condition to detach takes from either end. None where TypeORM goes by `whereInIds`. */
function keyColumns(relation: RelationMetadata): Record<"own" | "target", readonly ColumnMetadata[]> {
  const referenced = (columns: readonly ColumnMetadata[]): ColumnMetadata[] =>
    columns.map((column) => column.referencedColumn!);
  if (relation.isManyToMany) {
    const { own, target } = junctionKeys(relation);
    return { own: referenced(own), target: referenced(target) };
  }
  const key = relation.isWithJoinColumn ? undefined : relation.inverseRelation;
  return { own: referenced(key?.joinColumns ?? []), target: key?.entityMetadata.primaryColumns ?? [] };
}

/** TypeORM reads the owners before it first waits. */
function withStoredOwners({ expressionMap: map }: Builder, detach: () => Promise<void>): Promise<void> {
  const owners: unknown = map.of;
  map.of = storedKeys(keyColumns(map.relationMetadata).own, owners);
  try {
    return detach();
  } finally {
    map.of = owners;
  }
}

/** `given` is an entity, a map of ids or a bare id, or a list of those. */
function storedKeys(columns: readonly ColumnMetadata[], given: unknown): unknown {
  if (isAbsent(given) || !columns.some((column) => managedColumns.has(column))) return given;
  if (Array.isArray(given)) return given.map((item) => storedKeys(columns, item));

  const key: ObjectLiteral = {};
  for (const column of columns) {
    const codec = managedColumns.get(column)?.codec;
    const value: unknown = typeof given === "object" ? column.getEntityValue(given) : given;
    column.setEntityValue(key, codec && !isAbsent(value) ? new Stored(codec.match(value, "equal")) : value);
  }
  return key;
}
