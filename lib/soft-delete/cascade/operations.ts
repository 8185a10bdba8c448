import { InvalidValueError } from "../../errors";
import { scopeRules, visibleSql } from "../../typeorm/rows/hiding";
import type { Outcome, RemoveOptions, Roots } from "../../typeorm/rows/policy";
import { currentScope } from "../../typeorm/rows/scope";
import type { Session } from "../../typeorm/rows/session";
import { stored } from "../../typeorm/rows/sql/keys";
import type { Condition } from "../../typeorm/rows/sql/keys";
import { columnSql, ownName, tableSql, unless } from "../../typeorm/rows/sql/names";
import { bind, bindAll } from "../../typeorm/rows/sql/portable";
import { narrowed, selectValues } from "../../typeorm/rows/sql/selection";
import type { Selection } from "../../typeorm/rows/sql/selection";
import { newDeletionId, PARTLY_PURGED, startedIn } from "../deletion-id";
import { announce } from "../events";
import { forgetLiveParents } from "../guards/live-parents";
import { tableOf, tables } from "../model";
import type { DeletionTime, Table } from "../model";
import { Deletion } from "./deletion";
import { Restoration } from "./restoration";

/** Tables in one fixed order, so that two operations lock them alike. */
function sorted(roots: readonly Roots[]): (Roots & { table: Table })[] {
  return roots
    .map((root) => ({ ...root, table: tableOf(root.entity)! }))
    .sort((one, other) => one.entity.tablePath.localeCompare(other.entity.tablePath, "en"));
}

function begin(session: Session, starts: readonly Table[], orphans: boolean, time?: unknown): Deletion {
  const { settings } = starts[0]!;
  forgetLiveParents(session);
  return new Deletion(
    session,
    newDeletionId(starts, orphans),
    (time as DeletionTime | undefined) ?? settings.now(),
    settings.actor(),
  );
}

export async function deleteRows(
  session: Session,
  given: readonly Roots[],
  options: RemoveOptions = {},
): Promise<Outcome> {
  const roots = sorted(given);
  const timeOf = ({ table, marker }: (typeof roots)[number]): unknown =>
    table.marker?.isTime ? marker : undefined;
  const deletion = begin(
    session,
    roots.map(({ table }) => table),
    options.orphans ?? false,
    roots.map(timeOf).find(Boolean),
  );
  let affected = 0;
  for (const root of roots) affected += await deletion.take(root.table, root.selection);
  await options.meanwhile?.();
  await deletion.complete();
  forgetLiveParents(session);
  await options.then?.(affected);
  await announce(session, "afterDeletion", deletion.id, deletion.counts);
  return { id: deletion.id, counts: deletion.counts, affected };
}

/** Deletes, as orphans, those of the rows that no live row points to. */
export async function deleteUnshared(
  session: Session,
  table: Table,
  candidates: readonly Condition[],
): Promise<void> {
  const deletion = begin(session, [table], true);
  for (const rows of candidates) await deletion.takeUnshared(table, rows);
  await deletion.complete();
  await announce(session, "afterDeletion", deletion.id, deletion.counts);
}

export async function restoreRows(
  session: Session,
  given: readonly Roots[],
  options: Pick<RemoveOptions, "then"> = {},
): Promise<Outcome> {
  const roots = sorted(given);
  const restoration = new Restoration(session);
  let affected = 0;
  for (const { table, selection } of roots) affected += await restoration.ask(table, selection);
  await restoration.complete();

  // A status that the caller set replaces the one that was remembered.
  for (const { table, selection, marker: status } of roots) {
    const { column, isTime } = table.marker!;
    for (const condition of status === undefined || isTime ? [] : selection.conditions) {
      await session.change(
        `UPDATE ${tableSql(table.entity)} SET ${columnSql(column)} = ${bind(stored(column, status))} WHERE ${condition}`,
      );
    }
  }
  await options.then?.(affected);
  await announce(session, "afterRestoration", restoration.id, restoration.counts);
  return { id: restoration.id, counts: restoration.counts, affected };
}

export async function undoDeletion(session: Session, id: string): Promise<Outcome> {
  const restoration = new Restoration(session);
  let affected = 0;
  for (const [table, selection] of await startsOf(session, id))
    affected += await restoration.ask(table, selection);
  await restoration.keepTopmostAsked();
  await restoration.complete();
  await announce(session, "afterRestoration", id, restoration.counts);
  return { id, counts: restoration.counts, affected };
}

/** The rows to ask for, within the current filters. */
async function startsOf(session: Session, id: string): Promise<[Table, Selection][]> {
  const all = session.dataSource.entityMetadatas
    .flatMap((entity) => tables.get(entity) ?? [])
    .filter(({ marker }) => marker);
  const stamped = ({ stamp, entity }: Table): Selection => ({
    conditions: [`${columnSql(stamp!, ownName(entity))} IN (${bindAll([id, id + PARTLY_PURGED])})`],
  });
  const inside = ({ entity }: Table): string | undefined =>
    visibleSql(entity, ownName(entity), currentScope(), { only: scopeRules });

  const named = all.filter((table) => startedIn(id, table));
  if (named.length > 0 && !named.some(({ stamp }) => stamp)) {
    throw new InvalidValueError(
      { entity: named[0]!.entity.name },
      "its rows do not record their deletion, so undo cannot find them",
      "Restore them by criteria, or use @SoftDelete({ deletionId: true })",
    );
  }
  if (named.length > 0)
    return named
      .filter(({ stamp }) => stamp)
      .map((table) => [table, narrowed(stamped(table), inside(table))]);

  // It started in several tables, or in one that has been renamed: one index lookup in each, and all or nothing.
  const holds = async (table: Table, selection: Selection): Promise<boolean> =>
    (await selectValues(session, table.entity, { ...selection, suffix: " LIMIT 1" }, ["1"], "")).length > 0;
  const starts: [Table, Selection][] = [];
  for (const table of all) {
    if (!table.stamp || !(await holds(table, stamped(table)))) continue;
    const condition = inside(table);
    if (condition && (await holds(table, narrowed(stamped(table), unless(condition))))) return [];
    starts.push([table, stamped(table)]);
  }
  return starts;
}
