import { getMetadataArgsStorage, InstanceChecker } from "typeorm";
import type { DataSource, EntityMetadata, EntitySchema } from "typeorm";
import { EntitySchemaTransformer } from "typeorm/entity-schema/EntitySchemaTransformer";
import { MetadataArgsStorage } from "typeorm/metadata-args/MetadataArgsStorage";
import { EntityMetadataValidator } from "typeorm/metadata-builder/EntityMetadataValidator";
import { importClassesFromDirectories } from "typeorm/util/DirectoryExportedClassesLoader";
import { MappingError, type MappingProblem } from "../../errors";
import { groupBy } from "../../group-by";
import { carrierOf, inherits, type Note, type Target } from "./declarations";
import { indexedBuilder } from "./indexed-builder";

/** What the decorators or the schemas declared, copied so that a feature may change it for one DataSource. */
export interface MappingDraft {
  /** Holds the classes of other DataSources too: report problems in `afterBuild`, which sees only this one's. */
  readonly storage: MetadataArgsStorage;
  /** The entities of this DataSource. */
  readonly targets: readonly Target[];
  readonly notes: readonly Note[];
}

export interface BuiltMapping {
  readonly entities: readonly EntityMetadata[];
  readonly notes: readonly Note[];
  /** Problems are collected from all features, and thrown together. */
  report(problem: MappingProblem): void;
}

/** A feature's part in building the metadata. A new one is made for each `initialize()`. */
export interface MappingExtension {
  /** Runs twice: for the decorated classes, and for the EntitySchemas. */
  beforeBuild?(draft: MappingDraft): void;
  afterBuild?(mapping: BuiltMapping): void;
}

type EntityClass = Exclude<Target, string>;

/** Builds the entity metadata as TypeORM does, but from a private copy of what was declared. */
export function extendMapping(dataSource: DataSource, extensions: () => Promise<MappingExtension[]>): void {
  const internals = dataSource as unknown as { buildMetadatas(): Promise<void> };
  const buildStock = internals.buildMetadatas.bind(dataSource);

  internals.buildMetadatas = async (): Promise<void> => {
    const { entities } = dataSource.options;
    Object.assign(dataSource.options, { entities: [] });
    try {
      // Subscribers and migrations.
      await buildStock();
    } finally {
      Object.assign(dataSource.options, { entities });
    }
    await buildEntities(dataSource, await extensions());
  };
}

async function buildEntities(dataSource: DataSource, extensions: MappingExtension[]): Promise<void> {
  const listed = await loadEntities(dataSource);
  const schemas = listed.filter((entity) => InstanceChecker.isEntitySchema(entity));
  const classes = listed.filter((entity) => typeof entity === "function");
  const schemaStorage = new EntitySchemaTransformer().transform(schemas);
  const schemaTargets = schemaStorage.tables.map((table) => table.target);
  const drafts = [draftOf(getMetadataArgsStorage(), classes), draftOf(schemaStorage, schemaTargets)];

  const entities = drafts.flatMap((draft) => {
    for (const extension of extensions) extension.beforeBuild?.(draft);
    return indexedBuilder(dataSource, draft.storage).build(draft.targets as EntityClass[]);
  });
  Object.assign(dataSource, {
    entityMetadatas: entities,
    entityMetadatasMap: new Map(entities.map((entity) => [entity.target, entity])),
  });

  const problems = new Map<string, MappingProblem>();
  const mapping: BuiltMapping = {
    entities,
    notes: drafts.flatMap((draft) => draft.notes),
    report: (problem) => problems.set(JSON.stringify(problem), problem),
  };
  for (const extension of extensions) extension.afterBuild?.(mapping);
  const [first, ...others] = problems.values();
  if (first) throw new MappingError(first, ...others);

  const tables = entities.filter((entity) => entity.tableType !== "view");
  new EntityMetadataValidator().validateMany(tables, dataSource.driver);
  for (const { target } of entities) {
    if (InstanceChecker.isBaseEntityConstructor(target)) target.useDataSource(dataSource);
  }
}

async function loadEntities(dataSource: DataSource): Promise<(EntityClass | EntitySchema)[]> {
  const listed = Object.values(dataSource.options.entities ?? []);
  const globs = listed.filter((entity) => typeof entity === "string");
  const imported = await importClassesFromDirectories(dataSource.logger, globs);
  return [...listed.filter((entity) => typeof entity !== "string"), ...imported];
}

function draftOf(declared: MetadataArgsStorage, targets: readonly Target[]): MappingDraft {
  const storage = new MetadataArgsStorage();
  for (const [name, list] of Object.entries(declared)) {
    if (Array.isArray(list)) Object.assign(storage, { [name]: [...(list as unknown[])] });
  }

  const notes: Note[] = [];
  storage.columns.length = 0;
  for (const column of declared.columns) {
    const carrier = carrierOf(column.options);
    if (carrier?.note) {
      notes.push({
        target: column.target,
        property: carrier.note.property,
        declaration: carrier.declaration,
      });
    } else {
      storage.columns.push({ ...column, options: { ...column.options } });
    }
  }
  return { storage, targets, notes: withoutCopies(notes) };
}

/** A schema repeats a note each time it is embedded, and a single-table child copies the columns of its parent. */
function withoutCopies(notes: readonly Note[]): Note[] {
  const copies = groupBy(notes, ({ declaration }) => declaration);
  return notes.filter((note) => {
    const alike = copies.get(note.declaration)!;
    const isInherited = alike.some(({ target }) => target !== note.target && inherits(note.target, target));
    return !isInherited && alike.find(({ target }) => target === note.target) === note;
  });
}
