// TypeORM searches all that was declared for each class and each column, which is quadratic in the entities.
import type { DataSource, EntityMetadata } from "typeorm";
import { MetadataArgsStorage } from "typeorm/metadata-args/MetadataArgsStorage";
import { EntityMetadataBuilder } from "typeorm/metadata-builder/EntityMetadataBuilder";
import { groupBy } from "../../group-by";

type Lists = Record<string, { readonly target: unknown }[]>;
type Lookups = Record<string, (target: unknown, ...rest: unknown[]) => unknown>;

/** Those that give only what was declared on the targets that they are given, with the list that each searches. */
const LOOKUPS = {
  filterColumns: "columns",
  filterEmbeddeds: "embeddeds",
  filterIndices: "indices",
  filterJoinColumns: "joinColumns",
  filterListeners: "entityListeners",
  filterRelations: "relations",
  filterUniques: "uniques",
  findGenerated: "generations",
} satisfies Partial<Record<keyof MetadataArgsStorage, keyof MetadataArgsStorage>>;

interface Steps {
  computeEntityMetadataStep1(all: EntityMetadata[], entity: EntityMetadata): void;
}

/** TypeORM's builder of metadata, for one build from a storage that no longer changes. */
export function indexedBuilder(dataSource: DataSource, storage: MetadataArgsStorage): EntityMetadataBuilder {
  const builder = new EntityMetadataBuilder(dataSource, indexed(storage));
  const stock = EntityMetadataBuilder.prototype as unknown as Steps;
  let children: EntityMetadata[] | undefined;
  // For each column, this step looks through the list for a single-table child.
  (builder as unknown as Steps).computeEntityMetadataStep1 = (all, entity) => {
    children ??= all.filter(({ tableType }) => tableType === "entity-child");
    stock.computeEntityMetadataStep1.call(builder, children, entity);
  };
  return builder;
}

/** TypeORM's own lookups run on the part of the storage that is about their targets. */
function indexed(storage: MetadataArgsStorage): MetadataArgsStorage {
  const view = Object.create(storage) as MetadataArgsStorage;
  for (const [lookup, list] of Object.entries(LOOKUPS)) {
    const items = (storage as unknown as Lists)[list]!;
    const positions = groupBy(items.keys(), (position) => items[position]!.target);
    const part = new MetadataArgsStorage() as unknown as Lists & Lookups;
    (view as unknown as Lookups)[lookup] = (target, ...rest) => {
      const found = [...new Set([target].flat())].flatMap((each) => positions.get(each) ?? []);
      Object.assign(part, { [list]: found.sort((one, other) => one - other).map((at) => items[at]!) });
      return part[lookup]!(target, ...rest);
    };
  }
  return view;
}
