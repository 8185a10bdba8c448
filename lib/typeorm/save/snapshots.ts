// What each entity held when it was loaded.
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { softRowsOf } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { idText } from "../../sql/keys";

/** What an entity held when it was loaded or last saved. Only what the caller took out of that counts as removed. */
interface Snapshot {
  deleted?: boolean;
  origin?: Scope;
  readonly related: Map<string, readonly unknown[]>;
  /** What its last save dropped, if that was in a transaction of the caller's. */
  uncommitted?: Map<string, readonly unknown[]>;
}

interface ArraySnapshot {
  readonly owner: object;
  readonly relation: RelationMetadata;
  readonly related: readonly unknown[];
}

const snapshots = new WeakMap<object, Snapshot>();
/** An array can come to another object: to a copy, as `{ ...team }` makes one, or by Active Record's `reload`. */
const arraySnapshots = new WeakMap<object, ArraySnapshot>();

function snapshotOf(row: object): Snapshot {
  let snapshot = snapshots.get(row);
  if (!snapshot) snapshots.set(row, (snapshot = { related: new Map() }));
  return snapshot;
}

/** A relation's value as a list. The ids of a key that is null are loaded as a map of nulls. */
export function relatedList(relation: RelationMetadata, value: unknown): unknown[] {
  if (Array.isArray(value)) return value;
  if (value === null || value === undefined) return [];
  const isNullKey =
    relation.isWithJoinColumn &&
    typeof value === "object" &&
    Object.getPrototypeOf(value) === Object.prototype &&
    Object.keys(value).length === relation.joinColumns.length &&
    relation.joinColumns.every((column) => column.referencedColumn?.getEntityValue(value) === null);
  return isNullKey ? [] : [value];
}

export function rememberRelated(row: object, relation: RelationMetadata, value: unknown): void {
  const related = [...relatedList(relation, value)];
  snapshotOf(row).related.set(relation.propertyPath, related);
  if (Array.isArray(value)) arraySnapshots.set(value, { owner: row, relation, related });
}

/** A save in the caller's transaction may be rolled back, and tried again with the same object. */
export function rememberUncommitted(
  row: object,
  relation: RelationMetadata,
  dropped: readonly unknown[],
): void {
  if (dropped.length === 0) snapshots.get(row)?.uncommitted?.delete(relation.propertyPath);
  else (snapshotOf(row).uncommitted ??= new Map()).set(relation.propertyPath, dropped);
}

export function rememberDeleted(row: object, deleted: boolean | undefined): void {
  if (deleted || snapshots.has(row)) snapshotOf(row).deleted = deleted;
}

/** Takes the snapshots of the rows and of all that was loaded with them. */
export function rememberLoaded(
  declared: EntityMetadata,
  rows: readonly unknown[],
  scope: Scope,
  seen = new Set<object>(),
): void {
  for (const row of rows as ObjectLiteral[]) {
    if (typeof row !== "object" || row === null || seen.has(row)) continue;
    const entity = declared.findInheritanceMetadata(row);
    rememberDeleted(row, softRowsOf(entity)?.isDeleted(row));
    if (scope.filters.size > 0 && entity.lazyRelations.length > 0) snapshotOf(row).origin = scope;
    for (const relation of entity.relations) {
      const value = relatedValue(relation, row);
      if (value === undefined) continue;
      // Most rows are leaves, which cannot lead in a circle.
      seen.add(row);
      rememberRelated(row, relation, value);
      rememberLoaded(relation.inverseEntityMetadata, relatedList(relation, value), scope, seen);
    }
  }
}

/** The row itself, or the embedded that the relation is in. */
function holderOf({ embeddedMetadata }: RelationMetadata, row: ObjectLiteral): ObjectLiteral | undefined {
  const path = embeddedMetadata?.parentPropertyNames ?? [];
  return path.reduce<ObjectLiteral | undefined>(
    (outer, name) => outer?.[name] as ObjectLiteral | undefined,
    row,
  );
}

/** TypeORM's own getter fails for a lazy relation in an embedded that is absent. */
export function relatedValue(relation: RelationMetadata, row: ObjectLiteral): unknown {
  return relation.embeddedMetadata && !holderOf(relation, row) ? undefined : relation.getEntityValue(row);
}

/** TypeORM's own setter merges the value into the one that is there. */
export function replaceRelated(relation: RelationMetadata, row: ObjectLiteral, value: unknown): void {
  const holder = holderOf(relation, row);
  if (holder) delete holder[relation.isLazy ? `__${relation.propertyName}__` : relation.propertyName];
  relation.setEntityValue(row, value);
}

/** Undefined if the relation was not loaded with this object. */
export function loadedRelated(
  row: ObjectLiteral,
  relation: RelationMetadata,
): readonly unknown[] | undefined {
  const value = relatedValue(relation, row);
  const own = snapshots.get(row)?.related.get(relation.propertyPath);
  const array = Array.isArray(value) ? arraySnapshots.get(value) : undefined;
  if (!own || !array || array.owner === row || array.relation !== relation) return own ?? array?.related;
  const entity = relation.entityMetadata;
  return idText(entity, array.owner) === idText(entity, row) ? array.related : own;
}

/** All that the caller can have taken out of the relation. */
export function seenRelated(row: ObjectLiteral, relation: RelationMetadata): readonly unknown[] | undefined {
  const loaded = loadedRelated(row, relation);
  const uncommitted = snapshots.get(row)?.uncommitted?.get(relation.propertyPath);
  return loaded && uncommitted ? [...loaded, ...uncommitted] : loaded;
}

export function wasDeleted(row: object): boolean {
  return snapshots.get(row)?.deleted === true;
}

export function originOf(row: object): Scope | undefined {
  return snapshots.get(row)?.origin;
}
