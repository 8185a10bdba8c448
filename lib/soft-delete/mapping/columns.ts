// Declares the marker and the deletion id before the metadata is built.
import { DateTime } from "luxon";
import type { ColumnOptions } from "typeorm";
import { instantColumnOptions } from "../../time";
import { inherits, type MappingDraft, type Target } from "../../typeorm";
import type { SoftDeleteOptions } from "../declarations";
import { nearestNote, notesOf } from "./notes";

type ColumnArgs = MappingDraft["storage"]["columns"][number];

/** What `@SoftDelete` came to for one entity. */
export interface MarkerDeclaration {
  readonly options: SoftDeleteOptions;
  readonly property: string;
  /** Whether we added the marker's column. */
  readonly added: boolean;
  readonly deletedBy: string | undefined;
}

const PROPERTIES = { TIMESTAMP: "deletedAt", DELETED: "deleted", ACTIVE: "active" };

export function isTimeValue(value: unknown): boolean {
  return (
    value instanceof Date ||
    DateTime.isDateTime(value) ||
    (typeof value === "string" && /^\s*\d{4}-\d\d-\d\d/.test(value))
  );
}

/** `values` that are no times make a flag, even if no strategy says so. */
export function strategyOf({ strategy, values }: SoftDeleteOptions): keyof typeof PROPERTIES {
  return strategy ?? (values?.deleted !== undefined && !isTimeValue(values.live) ? "DELETED" : "TIMESTAMP");
}

/** Adds the marker and `deletedBy` to each soft-deletable entity that does not map them itself. */
export function declareColumns(
  { storage, targets, notes }: MappingDraft,
  declared: Map<Target, MarkerDeclaration>,
): void {
  const softDeletes = notesOf(notes, "soft-delete");
  const added = new Set<ColumnArgs>();
  for (const { target, type } of storage.tables) {
    const options =
      targets.includes(target) && type === "regular" && nearestNote(softDeletes, target)?.declaration.options;
    if (!options) continue;

    const mapped = mappedColumns(storage, target);
    const add = (propertyName: string, columnOptions: ColumnOptions): void => {
      const isRelation = storage.relations.some(
        (relation) => relation.propertyName === propertyName && inherits(target, relation.target),
      );
      if (mapped.has(propertyName) || isRelation || propertyName.includes(".")) return;
      const column: ColumnArgs = { target, propertyName, mode: "regular", options: columnOptions };
      storage.columns.push(column);
      added.add(column);
      mapped.set(propertyName, column);
    };

    const property = markerProperty(options, mapped);
    const deletedBy = options.deletedBy === true ? "deletedBy" : options.deletedBy || undefined;
    add(property, markerOptions(options));
    if (deletedBy) add(deletedBy, { type: "varchar", length: 255, nullable: true, update: false });
    declared.set(target, { options, property, deletedBy, added: added.has(mapped.get(property)!) });
  }
}

/** By property path, those of embeddeds included. */
function mappedColumns(
  storage: MappingDraft["storage"],
  target: Target,
  prefix = "",
): Map<string, ColumnArgs> {
  const own = storage.columns.filter((column) => inherits(target, column.target));
  const embedded = storage.embeddeds
    .filter((embedding) => inherits(target, embedding.target))
    .flatMap(({ type, propertyName }) => [...mappedColumns(storage, type(), `${prefix}${propertyName}.`)]);
  return new Map([...own.map((column) => [prefix + column.propertyName, column] as const), ...embedded]);
}

function markerProperty(options: SoftDeleteOptions, mapped: ReadonlyMap<string, ColumnArgs>): string {
  const find = (test: (column: ColumnArgs) => boolean): string | undefined =>
    [...mapped].find(([, column]) => test(column))?.[0];
  const strategy = strategyOf(options);
  return (
    options.property ??
    find((column) => (column.options.name ?? column.propertyName) === options.column) ??
    find((column) => strategy === "TIMESTAMP" && column.mode === "deleteDate") ??
    PROPERTIES[strategy] ??
    PROPERTIES.TIMESTAMP
  );
}

function markerOptions(options: SoftDeleteOptions): ColumnOptions {
  const { column: name, values } = options;
  const strategy = strategyOf(options);
  if (strategy === "TIMESTAMP") {
    const sentinel = values?.live ?? undefined;
    const text =
      typeof sentinel === "string"
        ? DateTime.fromISO(sentinel.trim().replace(" ", "T"), { zone: "utc" })
        : undefined;
    return instantColumnOptions(
      sentinel === undefined
        ? { name, nullable: true }
        : { name, nullable: false, default: text ?? sentinel },
    );
  }

  const { live = strategy === "ACTIVE", deleted } = values ?? {};
  const nullable = live === null || deleted === null;
  const sample = live ?? deleted;
  if (typeof sample === "string")
    return {
      name,
      nullable,
      default: live,
      type: "varchar",
      length: Math.max(32, sample.length, String(deleted).length),
    };
  return { name, nullable, default: live, type: typeof sample === "number" ? "integer" : Boolean };
}
