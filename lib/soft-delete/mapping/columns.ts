// Declares the marker and the deletion id before the metadata is built.
import { DateTime } from "luxon";
import type { ColumnOptions } from "typeorm";
import { groupBy } from "../../group-by";
import { instantColumnOptions } from "../../time";
import { takeApart, isZoned } from "../../time/clock/parse";
import { zoneNamed } from "../../time/clock/zone-names";
import { EPOCH_UNITS } from "../../time/epoch-codec";
import { markerColumnOptions, timeDeclarationOf } from "../../time/declaration";
import { lineageOf, type MappingDraft, type Target } from "../../typeorm";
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
export function strategyOf({ strategy, values, zone, epoch }: SoftDeleteOptions): keyof typeof PROPERTIES {
  const isFlag = values?.deleted !== undefined && !isTimeValue(values.live) && (zone ?? epoch) === undefined;
  return strategy ?? (isFlag ? "DELETED" : "TIMESTAMP");
}

/** Adds the marker and `deletedBy` to each soft-deletable entity that does not map them itself. */
export function declareColumns(
  { storage, targets, notes }: MappingDraft,
  declared: Map<Target, MarkerDeclaration>,
): void {
  const softDeletes = notesOf(notes, "soft-delete");
  const own = new Set(targets);
  const lookUp = { columns: byTarget(storage.columns), embeddeds: byTarget(storage.embeddeds) };
  const relationsOf = byTarget(storage.relations);
  /** What we added, by entity: an entity that extends another has its columns too. */
  const added = new Map<Target, ColumnArgs[]>();

  for (const { target, type } of storage.tables) {
    const given =
      own.has(target) && type === "regular" && nearestNote(softDeletes, target)?.declaration.options;
    if (!given) continue;

    const mapped = mappedColumns(lookUp, target);
    const ours = lineageOf(target).flatMap((source) => added.get(source) ?? []);
    for (const column of ours) if (!mapped.has(column.propertyName)) mapped.set(column.propertyName, column);
    added.set(target, ours);
    const add = (propertyName: string, options: ColumnOptions): void => {
      const isRelation = relationsOf(target).some((relation) => relation.propertyName === propertyName);
      if (mapped.has(propertyName) || isRelation || propertyName.includes(".")) return;
      const column: ColumnArgs = { target, propertyName, mode: "regular", options };
      storage.columns.push(column);
      ours.push(column);
      mapped.set(propertyName, column);
    };

    const property = markerProperty(given, mapped);
    const deletedBy = given.deletedBy === true ? "deletedBy" : given.deletedBy || undefined;
    const existing = mapped.get(property);
    if (existing) giveForm(storage, target, property, existing, given);
    const options = withEpochSentinel(
      given,
      given.epoch ?? (existing && timeDeclarationOf(existing.options)?.epoch),
    );
    add(property, markerOptions(options));
    if (deletedBy) add(deletedBy, { type: "varchar", length: 255, nullable: true, update: false });
    declared.set(target, { options, property, deletedBy, added: ours.includes(mapped.get(property)!) });
  }
}

/** Hands `zone` and `epoch` to a marker that is mapped already. */
function giveForm(
  storage: MappingDraft["storage"],
  target: Target,
  property: string,
  marker: ColumnArgs,
  form: SoftDeleteOptions,
): void {
  const options = markerColumnOptions(marker.options, form);
  if (options === marker.options) return;
  if (marker.target === target || property.includes(".")) Object.assign(marker.options, options);
  // Other entities share the base class's. Of two columns of one property, TypeORM takes the first.
  else storage.columns.unshift({ ...marker, target, options });
}

type Lookup<Args> = (target: Target) => Args[];

/** What is declared on a class and its bases, bases first. Start-up must not cost entities times columns. */
function byTarget<Args extends { readonly target: Target }>(list: readonly Args[]): Lookup<Args> {
  const groups = groupBy(list, ({ target }) => target);
  return (target) =>
    lineageOf(target)
      .reverse()
      .flatMap((source) => groups.get(source) ?? []);
}

/** By property path, those of embeddeds included. */
function mappedColumns(
  lookUp: { columns: Lookup<ColumnArgs>; embeddeds: Lookup<MappingDraft["storage"]["embeddeds"][number]> },
  target: Target,
  prefix = "",
): Map<string, ColumnArgs> {
  const own = lookUp.columns(target).map((column) => [prefix + column.propertyName, column] as const);
  const embedded = lookUp
    .embeddeds(target)
    .flatMap(({ type, propertyName }) => [...mappedColumns(lookUp, type(), `${prefix}${propertyName}.`)]);
  return new Map([...own, ...embedded]);
}

/** `values: { live: 0 }` gives the sentinel as it is stored. From here on it is a time like any other. */
function withEpochSentinel(options: SoftDeleteOptions, epoch: SoftDeleteOptions["epoch"]): SoftDeleteOptions {
  const live = options.values?.live;
  if (!epoch || typeof live === "object" || !/^-?\d+$/.test(`${live as number}`)) return options;
  return { ...options, values: { live: new Date(Number(live) * (EPOCH_UNITS[epoch] ?? 1)) } };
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
  const { column: name, values, zone, epoch } = options;
  const strategy = strategyOf(options);
  if (strategy === "TIMESTAMP" || (zone ?? epoch) !== undefined) {
    const live = values?.live ?? undefined;
    const sentinel = typeof live === "string" ? sentinelOf(live, zone) : live;
    const form = { name, zone, epoch, overlap: "allow" };
    return instantColumnOptions({ ...form, nullable: live === undefined, default: sentinel });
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

/** Text without an offset is the stored wall time. */
function sentinelOf(text: string, given: SoftDeleteOptions["zone"]): DateTime | string {
  const zone = (typeof given === "string" ? zoneNamed(given) : given) ?? "utc";
  return isZoned(takeApart(text)) ? text : DateTime.fromISO(text.trim().replace(" ", "T"), { zone });
}
