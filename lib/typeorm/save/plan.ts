import type { EntityMetadata, ObjectLiteral, QueryRunner } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { Subject } from "typeorm/persistence/Subject";
import { CascadesSubjectBuilder } from "typeorm/persistence/subject-builder/CascadesSubjectBuilder";
import { groupBy } from "../../group-by";
import { defaultsOf, softRowsOf } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { chunks } from "../../sql/keys";
import { withSaveFlags } from "../mapping/metadata-changes";
import { rowOutside } from "../write/hidden-row";
import { fillRow } from "../write/written-values";
import type { GivenEntity } from "./given-entities";
import { RowNames } from "./row-names";
import { relatedValue } from "./snapshots";
import { loadNamed, type StoredRow } from "./stored-rows";

export type Mode = "save" | "remove" | "soft-remove" | "recover";

type Difference = ColumnMetadata | RelationMetadata;

/** One `save` or `remove`: TypeORM's subjects, and what we do besides or instead of its statements. */
export class Plan {
  /** TypeORM builds and executes each chunk on its own. We plan for all of them at once. */
  readonly chunks: Subject[][];
  /** What the caller passed, without what was reached by cascade. */
  readonly roots = new Set<Subject>();
  readonly names: RowNames;
  readonly stored = new Map<Subject, StoredRow>();
  /** Differences from the database that are not the caller's changes. */
  readonly ignored = new Map<Subject, Set<Difference>>();
  /** Rows to delete, since they left their owner. */
  readonly orphans: GivenEntity[] = [];
  /** The one-to-ones without a marker among them. */
  readonly replaced: (GivenEntity & { readonly hasSuccessor: boolean })[] = [];
  /** Objects whose rows the statements of this save may delete as orphans. */
  readonly released: GivenEntity[] = [];
  /** Owned targets that are to be marked before the statements, if only these owners point to them. */
  readonly letGo: { relation: RelationMetadata; id: ObjectLiteral; owners: unknown[] }[] = [];
  /** Deleted orphans that get an owner again, by name. */
  readonly adopted = new Map<string | undefined, GivenEntity>();
  /** Rows whose marker the caller set or cleared. */
  readonly marked: GivenEntity[] = [];
  readonly unmarked: GivenEntity[] = [];
  private readonly byObject = new Map<unknown, Subject>();
  private readonly chunkOf = new Map<Subject, Subject[]>();
  private changing?: Set<string | undefined>;

  constructor(
    readonly runner: QueryRunner,
    readonly mode: Mode,
    readonly scope: Scope,
    items: readonly GivenEntity[],
    chunkSize = 0,
  ) {
    this.names = new RowNames(runner);
    this.chunks = (chunkSize > 0 ? chunks(items, chunkSize) : [items]).map((some) => this.subjectsOf(some));
  }

  get subjects(): Subject[] {
    return this.chunks.length === 1 ? this.chunks[0]! : this.chunks.flat();
  }

  /** Undefined for an object that no cascade reaches. */
  subjectOf(object: unknown): Subject | undefined {
    return this.byObject.get(object);
  }

  /** TypeORM completes the key of a subject from its owner's, so the object alone may not tell the row. */
  nameOf({ metadata, identifier }: Subject): string | undefined {
    return this.names.ofRow(metadata, identifier);
  }

  /** Adds a statement to the chunk of `owner`. */
  add(owner: Subject, subject: Subject): void {
    this.chunkOf.get(owner)!.push(subject);
  }

  ignore(subject: Subject, difference: Difference): void {
    this.ignored.set(subject, (this.ignored.get(subject) ?? new Set<Difference>()).add(difference));
  }

  isAdopted(subject: Subject): boolean {
    return this.adopted.size > 0 && this.adopted.has(this.nameOf(subject));
  }

  /** Whether this save deletes or adopts the row, which is then hidden while its UPDATE runs. Ask once all is planned. */
  changesState(subject: Subject): boolean {
    if (!this.deletesOrRestores) return false;
    this.changing ??= new Set(
      [...this.marked, ...this.orphans, ...this.adopted.values()].map(({ entity, id }) =>
        this.names.ofRow(entity, id),
      ),
    );
    return this.changing.has(this.nameOf(subject));
  }

  get deletesOrRestores(): boolean {
    const { orphans, replaced, released, letGo, marked, unmarked } = this;
    return (
      this.adopted.size > 0 ||
      [orphans, replaced, released, letGo, marked, unmarked].some(({ length }) => length > 0)
    );
  }

  /** Loads every subject's row, hidden ones too: TypeORM would take those for missing, and insert them again. */
  async load(): Promise<void> {
    const saves = this.mode === "save";
    for (const chunk of this.chunks) {
      // A filter's column may be part of the key.
      if (saves) for (const subject of chunk) this.fill(subject, true);
      const known = chunk.filter((subject) => subject.identifier);
      for (const [entity, group] of groupBy(known, (subject) => subject.metadata))
        await this.loadGroup(entity, group, chunk);
      if (saves) for (const subject of chunk) if (subject.mustBeInserted) this.fill(subject, false);
    }
  }

  private subjectsOf(items: readonly GivenEntity[]): Subject[] {
    const { mode } = this;
    const subjects = items.map(
      ({ entity, row }) =>
        new Subject({
          metadata: entity,
          entity: row,
          canBeInserted: mode === "save",
          canBeUpdated: mode === "save",
          mustBeRemoved: mode === "remove",
          canBeSoftRemoved: mode === "soft-remove",
          canBeRecovered: mode === "recover",
        }),
    );
    const cascades = new CascadesSubjectBuilder(subjects);
    for (const root of [...subjects]) {
      this.roots.add(root);
      withSaveFlags(() => cascades.build(root, mode));
    }
    for (const subject of subjects) {
      this.chunkOf.set(subject, subjects);
      if (!this.byObject.has(subject.entity)) this.byObject.set(subject.entity, subject);
    }
    return subjects;
  }

  private async loadGroup(
    entity: EntityMetadata,
    group: readonly Subject[],
    chunk: Subject[],
  ): Promise<void> {
    const isGiven = (relation: RelationMetadata): boolean =>
      group.some((subject) => relatedValue(relation, subject.entity!) !== undefined);
    const needed = this.mode === "remove" ? entity.manyToManyRelations : entity.relations.filter(isGiven);
    const found = await loadNamed(
      this.runner,
      entity,
      group.map((subject) => subject.identifier),
      { scope: this.scope, relations: needed.map((relation) => relation.propertyPath) },
      this.names,
    );

    const shown = new Set<ObjectLiteral>();
    const repeated: Subject[] = [];
    for (const [index, subject] of group.entries()) {
      const stored = found[index];
      if (stored?.foreign && this.mode === "save") throw rowOutside(entity);
      subject.databaseEntityLoaded = true;
      if (!stored) continue;
      if (stored.outside && this.mode !== "save") {
        // As if it were not there.
        chunk.splice(chunk.indexOf(subject), 1);
        continue;
      }
      subject.databaseEntity = stored.row;
      this.stored.set(subject, stored);
      this.ignoreSpelling(subject);
      if (shown.has(stored.row)) repeated.push(subject);
      shown.add(stored.row);
    }
    await this.runner.broadcaster.broadcast("Load", entity, [...shown]);
    // Each object's relations are compared with what that object has seen.
    for (const subject of repeated) subject.databaseEntity = copyOf(entity, subject.databaseEntity!);
  }

  /** A key that finds its row is not a change of that key, however it is spelled. */
  private ignoreSpelling(subject: Subject): void {
    const { metadata, entity: row, databaseEntity, identifier } = subject;
    for (const column of metadata.primaryColumns) {
      const given: unknown = column.getEntityValue(row!);
      if (given !== column.getEntityValue(databaseEntity!) && given === column.getEntityValue(identifier!))
        this.ignore(subject, column);
    }
  }

  private fill(subject: Subject, keyOnly: boolean): void {
    const { metadata, entity: row } = subject;
    if (keyOnly && !metadata.hasMultiplePrimaryKeys) return;
    const defaults = defaultsOf(metadata, this.scope);
    if (!row || defaults.length === 0) return;
    fillRow(row, keyOnly ? defaults.filter(([column]) => column.isPrimary) : defaults);
    subject.recompute();
  }
}

/** With embeddeds of its own, which may hold relations. */
function copyOf({ embeddeds }: Pick<EntityMetadata, "embeddeds">, row: ObjectLiteral): ObjectLiteral {
  const copy = Object.assign(Object.create(Object.getPrototypeOf(row) as object), row) as ObjectLiteral;
  for (const embedded of embeddeds) {
    const inner = row[embedded.propertyName] as ObjectLiteral | undefined;
    if (inner) copy[embedded.propertyName] = copyOf(embedded, inner);
  }
  return copy;
}

export function isSoft(entity: EntityMetadata): boolean {
  return softRowsOf(entity) !== undefined;
}
