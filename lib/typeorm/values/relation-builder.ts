import type { ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { junctionKeys } from "../junction-keys";
import type { Builder, BuilderClass } from "./builder";
import { isAbsent, managedColumns, Stored } from "./codec";

export interface RelationBuilder extends Builder {
  set(value: unknown): Promise<void>;
  remove(value: unknown): Promise<void>;
}

/** To detach rows, TypeORM writes their keys into a condition of its own, and does not convert them. */
export function relationBuilder(Below: BuilderClass<RelationBuilder>): BuilderClass<RelationBuilder> {
  return class extends Below {
    override async set(value: unknown): Promise<void> {
      return value === null ? withStoredOwners(this, () => super.set(value)) : super.set(value);
    }

    override async remove(value: unknown): Promise<void> {
      const { target } = keyColumns(this.expressionMap.relationMetadata);
      return withStoredOwners(this, () => super.remove(storedKeys(target, value)));
    }
  };
}

/** The columns that such a condition takes from either end. None where TypeORM goes by `whereInIds`. */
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
    const isBare = typeof given !== "object" || (columns.length === 1 && codec?.isValue(given));
    const value: unknown = isBare ? given : column.getEntityValue(given);
    column.setEntityValue(key, codec && !isAbsent(value) ? new Stored(codec.match(value, "equal")) : value);
  }
  return key;
}
