import { flag } from "../../dialect/contracts/rows";
import { ownName } from "../../sql/names";
import { selectValues } from "../../sql/selection";
import { queryOf, type Session } from "../../sql/session";
import type { Archive } from "./archive";
import { announcePurge } from "./before-purge";
import { erase } from "./erase";
import { byHolder, holdsOn, type Hold } from "./holds";
import { flagPartlyPurged } from "./partly-purged";
import type { Plan } from "./plan";
import { byTable, conditionsOf, primarySql, rowOf, type Row } from "./rows";
import { deletionsOf, flagSiblings } from "./siblings";
import { unmarkedBeneath, untaken, type Unmarked } from "./unmarked";

export interface BatchResult {
  readonly removed: readonly Row[];
  /** No longer due. */
  readonly restored: readonly Row[];
  /** For each row that has to stay for now, one key that points to it. */
  readonly held: readonly Hold[];
}

export interface BatchSettings {
  readonly plan: Plan;
  readonly archive: Archive | undefined;
  /** In a dry run, the ids of the rows that would be gone by now. */
  readonly gone: ReadonlySet<string> | undefined;
}

/** One transaction of a purge. It trusts nothing that was read before it had locked its rows. */
export async function purgeBatch(
  session: Session,
  candidates: readonly Row[],
  settings: BatchSettings,
): Promise<BatchResult> {
  const { plan, archive, gone } = settings;
  const { due, restored } = gone ? { due: candidates, restored: [] } : await lock(session, plan, candidates);
  const unmarked = await unmarkedBeneath(
    queryOf(session),
    due,
    settings,
    gone ? "" : session.dialect.updateLock,
  );
  const rows = [...due, ...unmarked.rows];
  const { inner, held } = await findHolds(session, rows, unmarked, settings);
  const removed = rows.filter(({ id }) => !held.has(id));

  if (!gone) {
    await announcePurge(session, removed);
    const statements = byTable(removed).flatMap(([table, rows]) =>
      conditionsOf(rows).map((some) => ({ table, some })),
    );
    // First, so that the archive has the rows as they were.
    for (const { table, some } of statements)
      await archive?.copy(session, table.entity, some(ownName(table.entity)));
    for (const { table, some } of statements) await flagPartlyPurged(session, table, some);
    const deletions = await deletionsOf(session, removed);
    await erase(session, removed, inner, { archive, mayNull: false });
    await flagSiblings(session, plan, deletions);
  }
  return { removed, restored, held: due.flatMap(({ id }) => held.get(id) ?? []) };
}

async function lock(
  session: Session,
  plan: Plan,
  candidates: readonly Row[],
): Promise<{ due: Row[]; restored: Row[] }> {
  const isDue = new Map<string, boolean>();
  for (const [table, rows] of byTable(candidates)) {
    const alias = ownName(table.entity);
    const conditions = conditionsOf(rows).map((condition) => condition(alias));
    const values = [flag(plan.dueSql(table, alias)), ...primarySql(table, alias)];
    const found = await selectValues(
      session,
      table.entity,
      { conditions },
      values,
      session.dialect.updateLock,
    );
    for (const [state, ...key] of found) isDue.set(rowOf(table, key).id, Number(state) === 1);
  }
  // A row that was not found went with another purge.
  return {
    due: candidates.filter(({ id }) => isDue.get(id) === true),
    restored: candidates.filter(({ id }) => isDue.get(id) === false),
  };
}

/** The keys among the rows, and the rows that something outside them points to, directly or through others. */
async function findHolds(
  session: Session,
  rows: readonly Row[],
  unmarked: Unmarked,
  { plan, gone }: BatchSettings,
): Promise<{ inner: Hold[]; held: Map<string, Hold> }> {
  const ids = new Set(rows.map(({ id }) => id));
  const inner: Hold[] = [];
  const held = new Map<string, Hold>();
  const found = holdsOn(queryOf(session), rows, {
    referencesTo: (table) =>
      plan.referencesTo(table).filter(({ child }) => !(gone && child && plan.isPlainLeaf(child))),
    stateSql: (reference, alias) => plan.stateSql(reference, alias),
    lock: gone ? "" : session.dialect.purge.freshRead,
  });
  for await (const page of found) {
    for (const hold of page) {
      if (ids.has(hold.holder)) inner.push(hold);
      else if (!gone?.has(hold.holder) && !held.has(hold.held)) held.set(hold.held, hold);
    }
  }

  const holding = byHolder(inner);
  const passing = new Set(unmarked.rows.map(({ id }) => id));
  for (let size = 0; size < held.size;) {
    // No later batch starts from a row without a marker, so what it holds waits for what holds it.
    for (const [id, cause] of held) {
      for (const hold of holding.get(id) ?? [])
        if (!held.has(hold.held)) held.set(hold.held, passing.has(id) ? { ...cause, held: hold.held } : hold);
    }
    size = held.size;
    for (const [id, parent] of untaken(unmarked, (row) => held.has(row)))
      held.set(id, { ...held.get(parent)!, held: id });
  }
  return { inner, held };
}
