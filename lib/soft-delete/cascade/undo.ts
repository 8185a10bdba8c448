import { InvalidValueError } from "../../errors";
import { currentScope } from "../../policy/scope";
import { scopeRules, visibleSql } from "../../policy/visibility";
import { bindAll } from "../../sql/bind";
import { columnSql, ownName, tableSql, unless } from "../../sql/names";
import { narrowed, selectValues, type Selection } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { PARTLY_PURGED, SIBLING_PURGED, startingTables } from "../deletion-id";
import { isGuarded, isOwnership, liveSql, softlyOwned, softTables, type Table } from "../model";
import { keySql, PARENT } from "./sql";

// Where `undo` finds the rows of a deletion.

const stamped = ({ stamp, entity }: Table, id: string): Selection => ({
  conditions: [
    `${columnSql(stamp!, ownName(entity))} IN (${bindAll([id, id + PARTLY_PURGED, id + SIBLING_PURGED])})`,
  ],
});

const inside = ({ entity }: Table): string | undefined =>
  visibleSql(entity, ownName(entity), currentScope(), { only: scopeRules });

/** The rows to ask for, within the current filters. */
export async function startsOf(session: Session, id: string): Promise<[Table, Selection][]> {
  const all = softTables(session.dataSource);
  const named = startingTables(id, all);
  const [unstamped] = named.find((some) => some.length > 0 && !some.some(({ stamp }) => stamp)) ?? [];
  if (unstamped) {
    throw new InvalidValueError(
      { entity: unstamped.entity.name },
      "its rows do not record their deletion, so undo cannot find them",
      "Restore them by criteria, or use @SoftDelete({ deletionId: true })",
    );
  }
  if (named.every((some) => some.length > 0)) {
    const starts = all.filter((table) => table.stamp && named.flat().includes(table));
    return starts.map((table) => [table, narrowed(stamped(table, id), inside(table))]);
  }

  // It started in many tables, or in one that has been renamed: one index lookup in each, and all or nothing.
  const holds = async (table: Table, selection: Selection): Promise<boolean> =>
    (await selectValues(session, table.entity, { ...selection, suffix: " LIMIT 1" }, ["1"], "")).length > 0;
  const starts: [Table, Selection][] = [];
  for (const table of all) {
    if (!table.stamp || !(await holds(table, stamped(table, id)))) continue;
    const condition = inside(table);
    if (condition && (await holds(table, narrowed(stamped(table, id), unless(condition))))) return [];
    starts.push([table, stamped(table, id)]);
  }
  return starts;
}

/** Owners that went with a target which has since come back with another owner: nothing leads to them any more. */
export function leftBehind(starts: readonly [Table, Selection][], id: string): [Table, Selection][] {
  const reached = new Set(starts.map(([table]) => table));
  for (const table of reached) {
    for (const { child } of table.children.filter(isGuarded)) reached.add(child);
    for (const { target } of softlyOwned(table)) reached.add(target);
  }
  const edges = [...reached].flatMap(({ children }) => children);
  return edges
    .filter((edge) => edge.action === "CASCADE" && edge.child.stamp && isOwnership(edge))
    .map((edge) => {
      const { child, parent } = edge;
      const target = `${tableSql(parent.entity)} ${PARENT} WHERE ${keySql(edge, ownName(child.entity), PARENT)}`;
      const hasLiveTarget = `EXISTS (SELECT 1 FROM ${target} AND ${liveSql(parent, PARENT)})`;
      return [child, narrowed(narrowed(stamped(child, id), hasLiveTarget), inside(child))];
    });
}
