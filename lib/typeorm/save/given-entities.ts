// `remove`, `softRemove` and `recover`, which take entities and bring them up to date.
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import { BroadcasterResult } from "typeorm/subscriber/BroadcasterResult";
import { FilterError, InvalidValueError } from "../../errors";
import { groupBy } from "../../group-by";
import { relationPolicies, softRowsOf, type Roots } from "../../policy/policy";
import { UNHIDDEN, type Scope } from "../../policy/scope";
import type { Meanwhile } from "../../policy/unsettled";
import { scopeRules, visibleSql } from "../../policy/visibility";
import { writableSql, writeRulesSql } from "../../policy/writable";
import { isSubscribed } from "../../sql/connection/subscribers";
import { chunks, keyOf } from "../../sql/keys";
import { allOf, ownName, unless } from "../../sql/names";
import { keySelection, narrowed, selectValues, type Selection } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { EVENTS, type Action } from "../write/criteria-change";
import { keysOf } from "./row-names";
import { relatedList, relatedValue, rememberDeleted } from "./snapshots";
import { loadNamed, type StoredRow, type StoredRowsQuery } from "./stored-rows";

/** An entity object of the caller's, or the bare id of a row that was dropped from a relation. */
export interface GivenEntity {
  readonly entity: EntityMetadata;
  readonly row: ObjectLiteral;
  /** The row's primary key, if the object may lack a part of it. */
  readonly id?: ObjectLiteral;
  /** The value that the caller set the marker to. */
  readonly marker?: unknown;
  /** A further condition on the row, on its table's own name. */
  readonly where?: string;
}

export interface GivenOptions {
  readonly scope: Scope;
  readonly listeners: boolean;
  readonly orphans?: boolean;
  readonly meanwhile?: Meanwhile;
}

/** Deletes or restores the rows of entity objects as one operation, and brings the objects up to date. */
export async function changeGiven(
  session: Session,
  action: Action,
  roots: readonly GivenEntity[],
  options: GivenOptions,
): Promise<void> {
  const { scope, listeners, orphans, meanwhile } = options;
  if (roots.length === 0) return meanwhile?.();
  const selections = selectionsOf(roots, scope);
  const { all, certain } = withLoadedDependants(roots);
  const { before, after } = EVENTS[action];
  const isPending = (stored: StoredRow | undefined): boolean => stored?.deleted === (action === "restore");

  await session.protect();
  await refuseReadOnly(session, roots, scope);
  const heard = listeners && all.some(({ entity }) => hasHooks(entity, action));
  // Of two calls at once, the lock lets only one find a row pending.
  const earlier = heard
    ? await loadAll(session, all, { scope, lock: true })
    : new Map<GivenEntity, StoredRow>();
  const broadcast = async (
    event: typeof before | typeof after,
    items: readonly GivenEntity[],
  ): Promise<void> => {
    const result = new BroadcasterResult();
    for (const item of items) {
      const id = item.entity.getEntityIdMap(idOf(item));
      session.runner.broadcaster[`broadcast${event}Event`](
        result,
        item.entity,
        item.row,
        earlier.get(item)?.row,
        id,
      );
    }
    await result.wait();
  };

  await broadcast(
    before,
    certain.filter((item) => isPending(earlier.get(item)) && !earlier.get(item)?.outside),
  );
  const then = async (): Promise<void> => {
    const now = await refreshEntities(session, all, scope, true);
    await broadcast(
      after,
      all.filter((item) => isPending(earlier.get(item)) && now.has(item) && !isPending(now.get(item))),
    );
  };
  await softRowsOf(roots[0]!.entity)![action](session, selections, { orphans, meanwhile, then });
}

function idOf({ id, row }: GivenEntity): ObjectLiteral {
  return id ?? row;
}

/** A row that the caller sees, and may not change, is not skipped in silence as a hidden one is. */
export async function refuseReadOnly(
  session: Session,
  items: readonly GivenEntity[],
  scope: Scope,
): Promise<void> {
  for (const [entity, group] of groupBy(items, (item) => item.entity)) {
    const alias = ownName(entity);
    const writable = writeRulesSql(entity, alias, scope);
    if (!writable) continue;
    const rows = keySelection(entity, keysOf(entity, group.map(idOf)));
    const readOnly = allOf([visibleSql(entity, alias, scope, { only: scopeRules }), unless(writable)]);
    if ((await selectValues(session, entity, narrowed(rows, readOnly), ["1"], "")).length === 0) continue;
    throw new FilterError(
      { entity: entity.name },
      "an active filter shows the row, but does not let it be changed",
      "Leave the row as it is, or lift the filter with false",
    );
  }
}

function selectionsOf(roots: readonly GivenEntity[], scope: Scope): Roots[] {
  return [...groupBy(roots, ({ entity }) => entity)].flatMap(([entity, items]) => {
    const inside = writableSql(entity, ownName(entity), scope, { only: scopeRules });
    // Rows that were given different times are still one deletion, and one statement.
    const kindOf = ({ marker }: GivenEntity): unknown => (typeof marker === "object" ? undefined : marker);
    return [...groupBy(items, kindOf).values()].map((rows) => ({
      entity,
      marker: rows[0]!.marker,
      selection: narrowed(selectionOf(entity, rows), inside),
    }));
  });
}

/** The orphans of many owners share a statement. */
function selectionOf(entity: EntityMetadata, items: readonly GivenEntity[]): Selection {
  const conditionsOf = (some: readonly GivenEntity[]): string[] =>
    [...groupBy(some, ({ where }) => where)].flatMap(([where, rows]) => {
      const keys = rows.map((item) => keyOf(entity, idOf(item)) ?? refuseWithoutId(entity));
      return narrowed(keySelection(entity, keys), where).conditions;
    });
  if (items.every(({ where }) => where === items[0]!.where)) return { conditions: conditionsOf(items) };
  return { conditions: chunks(items).map((chunk) => `(${conditionsOf(chunk).join(" OR ")})`) };
}

function refuseWithoutId(entity: EntityMetadata): never {
  throw new InvalidValueError(
    { entity: entity.name, property: entity.primaryColumns[0]?.propertyPath },
    "the entity has no id",
    "Pass an entity that was loaded or saved",
  );
}

/** `certain` leaves out what goes with its owner only if no other row shares it. */
function withLoadedDependants(roots: readonly GivenEntity[]): { all: GivenEntity[]; certain: GivenEntity[] } {
  const all = [...new Map(roots.map((root) => [root.row, root])).values()];
  const seen = new Set<unknown>(all.map(({ row }) => row));
  const certain = new Set(all);
  for (const owner of all) {
    for (const relation of owner.entity.relations) {
      const follows = relationPolicies.get(relation)?.follows;
      for (const row of follows
        ? (relatedList(relation, relatedValue(relation, owner.row)) as ObjectLiteral[])
        : []) {
        if (typeof row !== "object" || row === null || seen.has(row)) continue;
        seen.add(row);
        const item = { entity: relation.inverseEntityMetadata.findInheritanceMetadata(row), row };
        all.push(item);
        if (follows === "always" && certain.has(owner)) certain.add(item);
      }
    }
  }
  return { all, certain: [...certain] };
}

function hasHooks(entity: EntityMetadata, action: Action): boolean {
  const event = action === "remove" ? "SoftRemove" : "Recover";
  const hooks = [`before${event}`, `after${event}`] as const;
  return (
    hooks.some((hook) => entity[`${hook}Listeners`].length > 0) || isSubscribed(entity.connection, hooks)
  );
}

async function loadAll(
  session: Session,
  items: readonly GivenEntity[],
  query: StoredRowsQuery,
  changed = false,
): Promise<Map<GivenEntity, StoredRow>> {
  const all = new Map<GivenEntity, StoredRow>();
  for (const [entity, group] of groupBy(items, (item) => item.entity)) {
    const columns = changed ? softRowsOf(entity)?.changedColumns : undefined;
    const found = await loadNamed(session.runner, entity, group.map(idOf), { ...query, columns });
    for (const [index, item] of group.entries()) {
      const stored = found[index];
      if (stored && !stored.foreign) all.set(item, stored);
    }
  }
  return all;
}

/** Copies the marker, and what changes with it, from the database to the objects. */
export async function refreshEntities(
  session: Session,
  items: readonly GivenEntity[],
  scope = UNHIDDEN,
  lock = false,
): Promise<Map<GivenEntity, StoredRow>> {
  const current = await loadAll(session, items, { scope, lock }, true);
  for (const [{ entity, row }, stored] of current) {
    for (const column of softRowsOf(entity)?.changedColumns ?? []) {
      if (column.isSelect || column.getEntityValue(row) !== undefined)
        column.setEntityValue(row, column.getEntityValue(stored.row));
    }
    rememberDeleted(row, stored.deleted);
  }
  return current;
}
