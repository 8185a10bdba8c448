// Which keys of a write must be checked, and for what.
import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { collect } from "../../collect";
import { FilterError } from "../../errors";
import { writtenKeys, type Demand, type LiveTarget, type WrittenKey } from "../../policy/foreign-keys";
import { linkEntities } from "../../policy/link-entities";
import { policies, softRowsOf, type Insertion, type Update } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { distinctKeys, keyText, type Condition, type Key } from "../../sql/keys";
import { allOf, ownName, rootOf, unless } from "../../sql/names";
import { narrowed, selectValues } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { rowsMeeting } from "../../sql/unwritten-rows";
import { insertRuns } from "./insert-run";
import { linkDemands } from "./links";
import { isKnown } from "./written-values";

export interface KeyDemand extends Demand {
  readonly key: WrittenKey;
}

export interface KeyCheck extends KeyDemand {
  /** The table that is written. */
  readonly holder: EntityMetadata;
  /** The values that the key gets, if the statement can check them itself. A part that it keeps is `Computed`. */
  readonly gated: readonly Key[] | undefined;
  /** Whether the statement inserts one row, so that its count tells whether the gate let it through. */
  readonly insertsOne?: boolean;
  /** The values that the key gets, in the rows that hold it. */
  values(session: Session): Promise<Key[]>;
  /** Asked of a value whose target is deleted. A deleted row may point to a deleted one. */
  isOfLiveRow(session: Session, value: Key): Promise<boolean>;
  /** Whether the operation inserts the target itself, and so may yet bring it inside the filter. */
  mayFollow(value: Key): boolean;
  /** Told of the values whose targets were found fit. */
  passed?(values: readonly Key[]): void;
}

export function outsideError({ subject, target }: WrittenKey): FilterError {
  return new FilterError(
    subject,
    `the ${target.name} that it points to does not exist, or is outside a required filter`,
    `Point to a ${target.name} that the filter shows`,
  );
}

/** All that the guards ask of each of the entity's keys. */
export function keyDemands(entity: EntityMetadata, scope: Scope): KeyDemand[] {
  const holder = linkEntities.get(entity) ?? entity;
  const guards = policies.get(holder)?.guards ?? [];
  const demands = entity.isJunction ? linkDemands(entity, scope) : [];
  for (const key of writtenKeys.get(holder) ?? []) {
    let live: LiveTarget | undefined;
    const conditions: Condition[] = [];
    for (const guard of guards) {
      const demand = guard.demand?.(key, scope);
      live ??= demand?.live;
      if (demand?.inside) conditions.push(demand.inside);
    }
    const inside = conditions[0] && ((alias: string) => allOf(conditions.map((one) => one(alias)))!);
    if (live || inside) demands.push({ key, live, inside });
  }
  return demands;
}

/** The key's columns, and then those that tell whether a row holds it. */
export function decidingColumns({ columns, holders }: WrittenKey): readonly ColumnMetadata[] {
  return holders ? [...columns, ...holders.columns] : columns;
}

/** The key's values in those of `rows` that hold it. Each row has the `decidingColumns`. */
async function heldValues(
  session: Session,
  entity: EntityMetadata,
  key: WrittenKey,
  rows: readonly Key[],
): Promise<Key[]> {
  const { holders, columns } = key;
  const holding = holders
    ? await rowsMeeting(session, entity, holders.sql, decidingColumns(key), rows)
    : rows;
  return distinctKeys(holding.map((row) => row.slice(0, columns.length)));
}

/** The gate takes every row for a holder. Where the columns may point to another table, it would mostly stay shut. */
const suitsGate = ({ holders, isEnforced }: WrittenKey): boolean => !holders || isEnforced;

export function insertionChecks(write: Insertion, saving: Session | undefined): KeyCheck[] {
  const run = saving && insertRuns.get(saving);
  const { entity, rows } = write;
  const soft = softRowsOf(entity);
  return collect(keyDemands(entity, write.scope), ({ key, live, inside }): KeyCheck | undefined => {
    const deciding = decidingColumns(key);
    // An upsert gives the key to a live row, whatever marker the new one would have had.
    const moves = deciding.some((column) => write.overwrites(column));
    const liveRows = moves || !soft ? rows : rows.filter((row) => !soft.isDeleted(row));
    const checked = inside ? rows : liveRows;
    const given = write.known(key.columns, checked);
    const known = given && distinctKeys(given).filter((value) => !run?.hasPassed(key, value));
    if (known?.length === 0) return undefined;

    const valuesIn = async (session: Session, some: typeof rows): Promise<Key[]> =>
      heldValues(session, entity, key, await write.evaluate(session, deciding, some));
    let ofLiveRows: Set<string> | undefined;
    let inserted: Set<string> | undefined;
    const isOwnTable = rootOf(key.target) === rootOf(entity);
    const upcoming = known && run && !isOwnTable ? run.upcoming(entity, key) : [];
    const gated = upcoming.length > 0 ? distinctKeys([...known!, ...upcoming]) : known;
    return {
      key,
      live,
      inside,
      holder: entity,
      gated: suitsGate(key) && !write.isUpsert && !write.ignoresConflicts ? gated : undefined,
      insertsOne: rows.length === 1,
      passed: (values) => run?.pass(key, values),
      values: (session) => valuesIn(session, checked),
      async isOfLiveRow(session, value) {
        if (checked.length === liveRows.length) return true;
        return (ofLiveRows ??= new Set((await valuesIn(session, liveRows)).map(keyText))).has(keyText(value));
      },
      mayFollow(value) {
        const own = (): Key[] => (isOwnTable && write.known(key.referenced)) || [];
        inserted ??= new Set([...own(), ...(run?.inserted(key) ?? [])].map(keyText));
        return inserted.has(keyText(value));
      },
    };
  });
}

/** `write.written` gives a `Computed` for a column that SQL sets, or that stays as it is. */
export function updateChecks(
  write: Update & { written(columns: readonly ColumnMetadata[]): unknown[] },
): KeyCheck[] {
  const { entity } = write;
  const isMoved = (key: WrittenKey): boolean => decidingColumns(key).some((column) => write.sets(column));
  if (!entity.isJunction && !writtenKeys.get(entity)?.some(isMoved)) return [];

  return collect(keyDemands(entity, write.scope), ({ key, live, inside }): KeyCheck | undefined => {
    const value = isMoved(key) ? write.written(key.columns) : [null];
    if (value.includes(null)) return undefined;
    const isGiven = isKnown(value.filter((_, index) => write.sets(key.columns[index]!)));
    return {
      key,
      live,
      inside,
      holder: entity,
      gated: suitsGate(key) && isGiven ? [value] : undefined,
      values: async (session) =>
        heldValues(session, entity, key, await write.evaluate(session, decidingColumns(key))),
      async isOfLiveRow(session) {
        const isLive = softRowsOf(entity)?.liveSql(ownName(entity)) ?? "1 = 1";
        const moved = narrowed(write.selection(), isLive);
        if ((await selectValues(session, entity, moved, ["1"], session.dialect.shareLock)).length > 0)
          return true;
        write.narrow(unless(isLive));
        return false;
      },
      mayFollow: () => false,
    };
  });
}
