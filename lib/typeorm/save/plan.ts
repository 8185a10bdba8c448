import type { EntityMetadata, ObjectLiteral, QueryRunner } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { Subject } from "typeorm/persistence/Subject";
import { CascadesSubjectBuilder } from "typeorm/persistence/subject-builder/CascadesSubjectBuilder";
import { groupBy } from "../../group-by";
import { policies, softRowsOf } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { idText } from "../../sql/keys";
import { rootOf } from "../../sql/names";
import { rowOutside } from "../write/hidden-row";
import { fillRow } from "../write/written-values";
import type { GivenEntity } from "./given-entities";
import { relatedValue } from "./snapshots";
import { loadStored, type StoredRow } from "./stored-rows";

export type Mode = "save" | "remove" | "soft-remove" | "recover";

/** One `save` or `remove`: TypeORM's subjects, and what we do besides or instead of its statements. */
export class Plan {
  readonly subjects: Subject[];
  /** What the caller passed, without what was reached by cascade. */
  readonly roots: ReadonlySet<Subject>;
  readonly stored = new Map<Subject, StoredRow>();
  /** Differences from the database that are not the caller's changes. */
  readonly ignored = new Map<Subject, Set<ColumnMetadata | RelationMetadata>>();
  /** Rows to delete, since they left their owner. */
  readonly orphans: GivenEntity[] = [];
  /** Those without a marker that must be gone before their replacement is inserted. */
  readonly replaced: GivenEntity[] = [];
  /** Objects whose rows the statements of this save may delete as orphans. */
  readonly released: GivenEntity[] = [];
  /** Deleted orphans that get an owner again. */
  readonly adopted = new Map<string, GivenEntity>();
  /** Rows whose marker the caller set or cleared. */
  readonly marked: GivenEntity[] = [];
  readonly unmarked: GivenEntity[] = [];

  constructor(
    readonly runner: QueryRunner,
    readonly mode: Mode,
    readonly scope: Scope,
    items: readonly GivenEntity[],
  ) {
    this.subjects = items.map(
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
    this.roots = new Set(this.subjects);
    const cascades = new CascadesSubjectBuilder(this.subjects);
    for (const root of this.roots) cascades.build(root, mode);
  }

  ignore(subject: Subject, difference: ColumnMetadata | RelationMetadata): void {
    this.ignored.set(
      subject,
      (this.ignored.get(subject) ?? new Set<ColumnMetadata | RelationMetadata>()).add(difference),
    );
  }

  isAdopted({ metadata, identifier }: Subject): boolean {
    return this.adopted.size > 0 && this.adopted.has(rowName(metadata, identifier));
  }

  get deletesOrRestores(): boolean {
    const { orphans, replaced, released, marked, unmarked } = this;
    return (
      this.adopted.size > 0 ||
      [orphans, replaced, released, marked, unmarked].some((items) => items.length > 0)
    );
  }

  /** Loads every subject's row, hidden ones too: TypeORM would take those for missing, and insert them again. */
  async load(): Promise<void> {
    // A filter's column may be part of the key.
    if (this.mode === "save") for (const subject of this.subjects) this.fill(subject, true);
    for (const [entity, group] of groupBy(this.subjects, (subject) => subject.metadata)) {
      const known = group.filter((subject) => subject.identifier);
      if (known.length > 0) await this.loadGroup(entity, known);
    }
    if (this.mode === "save")
      for (const subject of this.subjects) if (subject.mustBeInserted) this.fill(subject, false);
  }

  private async loadGroup(entity: EntityMetadata, group: readonly Subject[]): Promise<void> {
    const isGiven = (relation: RelationMetadata): boolean =>
      group.some((subject) => relatedValue(relation, subject.entity!) !== undefined);
    const needed = this.mode === "remove" ? entity.manyToManyRelations : entity.relations.filter(isGiven);
    const found = await loadStored(
      this.runner,
      entity,
      group.map((subject) => subject.identifier),
      {
        scope: this.scope,
        relations: needed.map((relation) => relation.propertyPath),
      },
    );

    const shown: ObjectLiteral[] = [];
    for (const subject of group) {
      const stored = found.get(idText(entity, subject.identifier) ?? "");
      if (stored?.foreign && this.mode === "save") throw rowOutside(entity);
      subject.databaseEntityLoaded = true;
      if (!stored) continue;
      if (stored.outside && this.mode !== "save") {
        // As if it were not there.
        this.subjects.splice(this.subjects.indexOf(subject), 1);
        continue;
      }
      subject.databaseEntity = stored.row;
      this.stored.set(subject, stored);
      shown.push(stored.row);
    }
    await this.runner.broadcaster.broadcast("Load", entity, [...new Set(shown)]);
  }

  private fill(subject: Subject, keyOnly: boolean): void {
    const { metadata, entity: row } = subject;
    if (keyOnly && !metadata.hasMultiplePrimaryKeys) return;
    const defaults =
      policies.get(metadata)?.guards.flatMap((guard) => guard.defaults?.(this.scope) ?? []) ?? [];
    if (!row || defaults.length === 0) return;
    fillRow(row, keyOnly ? defaults.filter(([column]) => column.isPrimary) : defaults);
    subject.recompute();
  }
}

/** Equal for all objects that name the same row. */
export function rowName(entity: EntityMetadata, row: unknown): string {
  return `${rootOf(entity).tablePath}${idText(entity, row)}`;
}

export function isSoft(entity: EntityMetadata): boolean {
  return softRowsOf(entity) !== undefined;
}
