// Delete, restore and undo, each from its first statement to its event.
import type { Outcome, RemoveOptions, Roots } from "../../policy/policy";
import { bind } from "../../sql/bind";
import { stored, type Condition } from "../../sql/keys";
import { columnSql } from "../../sql/names";
import { keySelection, updateSelected } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { newDeletionId } from "../deletion-id";
import { announce, isHeard } from "../events";
import { inLockOrder, softTables, tableOf, type DeletionTime, type Table } from "../model";
import { ChangedRows } from "./changed-rows";
import { newRestoredStamp } from "./claims";
import { Deletion } from "./deletion";
import { Restoration } from "./restoration";
import { restampSql } from "./sql";
import { leftBehind, remainderOf, startsOf } from "./undo";
import { updateRows } from "./writes";

function sorted(roots: readonly Roots[]): (Roots & { table: Table })[] {
  return roots
    .map((root) => ({ ...root, table: tableOf(root.entity)! }))
    .sort((one, other) => inLockOrder(one.table, other.table));
}

function begin(session: Session, starts: readonly Table[], orphans: boolean, time?: unknown): Deletion {
  const { settings } = starts[0]!;
  return new Deletion(
    session,
    newDeletionId(starts, orphans),
    (time as DeletionTime | undefined) ?? settings.now(),
    settings.actor(),
    isHeard(session.dataSource, "afterDeletion", starts),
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
    roots.map(timeOf).find((time) => time !== undefined),
  );
  let affected = 0;
  for (const root of roots) affected += await deletion.take(root.table, root.selection);
  await options.meanwhile?.((spared) => deletion.cascadeAhead(spared));
  await deletion.complete();
  await options.then?.(affected);
  await announce(session, "afterDeletion", deletion.id, deletion.changed);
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
  await announce(session, "afterDeletion", deletion.id, deletion.changed);
}

function changesOfRestore(session: Session, starts: readonly Table[]): ChangedRows {
  return new ChangedRows(
    session,
    newRestoredStamp(),
    isHeard(session.dataSource, "afterRestoration", starts),
  );
}

/** Subscribers find the restored rows by a stamp, which goes when they are through. */
async function announceRestore(session: Session, id: string | null, changed: ChangedRows): Promise<void> {
  await announce(session, "afterRestoration", id, changed);
  for (const table of changed.isHeard ? changed.tables : []) {
    const { entity, stamp } = table;
    if (stamp)
      await updateRows(
        session,
        entity,
        keySelection(entity, [[changed.stamp]], [stamp]),
        restampSql(table, "NULL"),
      );
  }
}

export async function restoreRows(
  session: Session,
  given: readonly Roots[],
  options: Pick<RemoveOptions, "then"> = {},
): Promise<Outcome> {
  const roots = sorted(given);
  const changed = changesOfRestore(
    session,
    roots.map(({ table }) => table),
  );
  const restoration = new Restoration(session, changed, true);
  let affected = 0;
  for (const { table, selection } of roots) affected += await restoration.ask(table, selection);
  await restoration.complete();

  // A status that the caller set replaces the one that was remembered.
  for (const { table, selection, marker: status } of roots) {
    const { column, isTime } = table.marker!;
    if (status === undefined || isTime) continue;
    await updateSelected(
      session,
      table.entity,
      selection,
      `${columnSql(column)} = ${bind(stored(column, status))}`,
    );
  }
  await options.then?.(affected);
  await announceRestore(session, restoration.id, changed);
  return { id: restoration.id, counts: changed.counts, affected };
}

export async function undoDeletion(session: Session, id: string): Promise<Outcome> {
  const changed = changesOfRestore(session, softTables(session.dataSource));
  const restoration = new Restoration(session, changed);
  const starts = await startsOf(session, id);
  const asked: number[] = [];
  for (const [table, selection] of starts) asked.push(await restoration.ask(table, selection));
  for (const [table, selection] of leftBehind(starts, id)) await restoration.ask(table, selection, "beneath");
  await restoration.requireAllStarts();
  await restoration.keepTopmostAsked();
  await restoration.complete();

  const isFirstFind = changed.tables.size === 0;
  const isNamedRight = starts.length > 0 && !asked.includes(0);
  const named = starts.map(([table]) => table);
  const rest = new Restoration(session, changed);
  for (const [table, selection] of await remainderOf(session, id, named, { isNamedRight, isFirstFind }))
    await rest.ask(table, selection, isFirstFind ? "asked" : "beneath");
  await rest.requireAllStarts();
  await rest.keepTopmostAsked();
  await rest.complete();

  await announceRestore(session, id, changed);
  return { id, counts: changed.counts, affected: asked.reduce((sum, rows) => sum + rows, 0) };
}
