// What a `save` does about hidden rows, and about the markers that it changes.
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import type { Subject } from "typeorm/persistence/Subject";
import { groupBy } from "../../group-by";
import { managedColumns } from "../../policy/codec";
import { policies, softRowsOf } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { keyOf } from "../../sql/keys";
import { keySelection } from "../../sql/selection";
import { Session } from "../../sql/session";
import { isCollated, stored } from "../../sql/stored-form";
import { rowsMeeting } from "../../sql/unwritten-rows";
import { refuseHidden, rowDeleted, rowOutside } from "../write/hidden-row";
import type { Plan } from "./plan";
import { loadedRelated, wasDeleted } from "./snapshots";

/** Refuses to save a hidden row, and turns a marker that the caller set or cleared into a deletion or a restore. */
export function planMarkers(plan: Plan): void {
  for (const [subject, { deleted, outside }] of plan.stored) {
    const { metadata: entity } = subject;
    const row = subject.entity!;
    if (plan.roots.has(subject)) {
      if (outside) throw rowOutside(entity);
      if (deleted && !plan.scope.deleted && !plan.isAdopted(subject)) throw rowDeleted(entity);
    }

    const soft = softRowsOf(entity);
    const asked = soft?.isDeleted(row);
    if (!soft || asked === undefined || (!asked && !deleted)) continue;
    for (const column of [soft.marker, ...(managedColumns.get(soft.marker)?.companions ?? [])])
      plan.ignore(subject, column);
    // The row was deleted or restored since this copy was loaded.
    const isStale = asked === wasDeleted(row) && (asked || !isMeantToBeLive(plan, subject));
    if (asked === deleted || isStale || !subject.canBeUpdated || plan.isAdopted(subject)) continue;
    if (outside) throw rowOutside(entity);
    if (!asked && !plan.scope.deleted) throw rowDeleted(entity);
    const change = {
      entity,
      row,
      id: subject.identifier,
      marker: soft.marker.getEntityValue(row) as unknown,
    };
    (asked ? plan.marked : plan.unmarked).push(change);
    // The deletion comes before the row's UPDATE, which must not take back what it sets.
    if (asked) for (const column of soft.changedColumns) plan.ignore(subject, column);
  }
}

/** A status that the column's collation takes for the deleted one asks for no restore. */
export async function confirmRestores({ runner, unmarked }: Plan): Promise<void> {
  const session = new Session(runner.connection, runner);
  for (const [entity, items] of groupBy(unmarked.splice(0), (item) => item.entity)) {
    const soft = softRowsOf(entity)!;
    const values = items.map(({ marker }) => [stored(soft.marker, marker)]);
    const isLive = (alias: string): string => soft.liveSql(alias);
    const live = new Set(
      isCollated(soft.marker) ? await rowsMeeting(session, entity, isLive, [soft.marker], values) : values,
    );
    for (const [index, item] of items.entries()) if (live.has(values[index]!)) unmarked.push(item);
  }
}

/** A live marker asks for a restore, unless the object only came along with the one that holds it. */
function isMeantToBeLive(plan: Plan, subject: Subject): boolean {
  const { parentSubject: holder, entity: row } = subject;
  if (!holder) return true;
  const cameAlong = (relation: RelationMetadata): boolean =>
    loadedRelated(holder.entity!, relation)?.includes(row) === true;
  return plan.scope.deleted && !holder.metadata.relations.some(cameAlong);
}

/** A hidden row that a cascade reaches is left alone, unless the caller changed it. */
export function settleHidden(plan: Plan, subject: Subject): void {
  const state = plan.stored.get(subject);
  const deleted = state?.deleted && !plan.scope.deleted && !plan.isAdopted(subject);
  if (!state || !subject.canBeUpdated || !(deleted || state.outside)) return;
  const byDeletion = softRowsOf(subject.metadata)?.changedColumns ?? [];
  const isChanged = subject.changeMaps.some(
    ({ column }) => !column || (column.isUpdate && !byDeletion.includes(column)),
  );
  if (isChanged) throw state.outside ? rowOutside(subject.metadata) : rowDeleted(subject.metadata);
  subject.changeMaps = [];
}

/** A row that is younger than the transaction's snapshot was taken for a new one. If it is hidden, that is the cause. */
export async function refuseUnseen(
  session: Session,
  inserts: readonly Subject[],
  scope: Scope,
): Promise<void> {
  const { currentLock } = session.dialect;
  const unwritten = currentLock
    ? inserts.filter(({ identifier, generatedMap }) => identifier && !generatedMap)
    : [];
  for (const [entity, group] of groupBy(unwritten, ({ metadata }) => metadata)) {
    if (!policies.get(entity)?.rules.length) continue;
    const rows = keySelection(
      entity,
      group.map(({ identifier }) => keyOf(entity, identifier)!),
    );
    await refuseHidden(session, entity, rows, scope, currentLock);
  }
}
