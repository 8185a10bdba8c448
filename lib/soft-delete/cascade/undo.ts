import { InvalidValueError } from "../../errors";
import type { Rule } from "../../policy/policy";
import { currentScope } from "../../policy/scope";
import { scopeRules } from "../../policy/visibility";
import { writableSql } from "../../policy/writable";
import { bind, bindAll } from "../../sql/bind";
import { chunks } from "../../sql/keys";
import { allOf, columnSql, ownName, tableSql, unless } from "../../sql/names";
import { narrowed, selectValues, type Selection } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { idSql, PARTLY_PURGED, SIBLING_PURGED, startingTables, WAITS } from "../deletion-id";
import { keySql } from "../edges";
import { isGuarded, isOwnership, liveSql, ownershipsOf, reachedFrom, softTables, type Table } from "../model";
import { deletedSql } from "./followers";
import { PARENT, unsharedSql } from "./sql";

// Where `undo` finds the rows of a deletion. The tables that its id names are a shortcut: the stamps decide.

export type Rows = [Table, Selection];

/** Below SQLite's limit on the parts of a UNION. */
const TABLES_PER_STATEMENT = 200;

const stamped = ({ stamp, entity }: Table, id: string, more: string[] = []): Selection => {
  const stamps = ["", PARTLY_PURGED, SIBLING_PURGED, ...more].map((suffix) => id + suffix);
  return { conditions: [`${columnSql(stamp!, ownName(entity))} IN (${bindAll(stamps)})`] };
};

const stillDeleted = (table: Table, id: string): Selection =>
  narrowed(stamped(table, id, [WAITS]), deletedSql(table));

const inside = ({ entity }: Table, only = scopeRules): string | undefined =>
  writableSql(entity, ownName(entity), currentScope(), { only });

/** Those of the tables that have deleted rows with the id: one index lookup in each. */
async function holding(session: Session, tables: readonly Table[], id: string): Promise<Table[]> {
  const found: Table[] = [];
  const stampedTables = tables.filter(({ stamp }) => stamp);
  for (const some of chunks(stampedTables, TABLES_PER_STATEMENT)) {
    const lookups = some.map(
      (table, index) =>
        `SELECT * FROM (SELECT ${index} AS place FROM ${tableSql(table.entity)} WHERE ${stillDeleted(table, id).conditions[0]} LIMIT 1) keepsake_found${index}`,
    );
    for (const { place } of await session.rows(lookups.join(" UNION ALL "))) found.push(some[Number(place)]!);
  }
  return found;
}

/** The rows to ask for in the tables that the id names, within the current filters. None if it names none. */
export async function startsOf(session: Session, id: string): Promise<Rows[]> {
  const all = softTables(session.dataSource);
  const named = startingTables(id, all);
  const [unstamped] = named.find((some) => some.length > 0 && !some.some(({ stamp }) => stamp)) ?? [];
  if (unstamped) {
    // Unless that table has only taken the name of the one that the deletion started in.
    const reached = reachedFrom(named.flat());
    const others = all.filter((table) => !reached.includes(table));
    if (named.every(({ length }) => length > 0) && (await holding(session, others, id)).length > 0) return [];
    throw new InvalidValueError(
      { entity: unstamped.entity.name },
      "its rows do not record their deletion, so undo cannot find them",
      "Restore them by criteria, or use @SoftDelete({ deletionId: true })",
    );
  }
  if (named.some(({ length }) => length === 0)) return [];
  const starts = all.filter((table) => table.stamp && named.flat().includes(table));
  return starts.map((table) => [table, narrowed(stamped(table, id), inside(table))]);
}

/**
 * The topmost rows that still have the id. Their deletion started in many tables, or in one that has been renamed, or
 * from a row that other software has brought back. `starts` are the tables that the id names, and `isNamedRight`
 * tells that each had rows of it.
 */
export async function remainderOf(
  session: Session,
  id: string,
  starts: readonly Table[],
  { isNamedRight, isFirstFind }: { isNamedRight: boolean; isFirstFind: boolean },
): Promise<Rows[]> {
  const holds = async (table: Table, selection: Selection): Promise<boolean> =>
    (await selectValues(session, table.entity, { ...selection, suffix: " LIMIT 1" }, ["1"], "")).length > 0;
  // A restriction did not stop the cascade, so it does not hold back what the cascade took.
  const filtered = (table: Table): string | undefined =>
    inside(table, starts.includes(table) ? scopeRules : ({ kind }: Rule) => kind === "filter");

  const tables = await holding(
    session,
    isNamedRight ? reachedFrom(starts) : softTables(session.dataSource),
    id,
  );
  const topmost: Rows[] = [];
  for (const table of tables) {
    const rows = narrowed(stillDeleted(table, id), isTopmostSql(table, id));
    if (await holds(table, rows)) topmost.push([table, narrowed(rows, filtered(table))]);
  }
  if (topmost.length > 0 || !isFirstFind) return topmost;

  // In a cycle no row is topmost, so it is all or nothing.
  for (const table of tables) {
    const condition = filtered(table);
    if (condition && (await holds(table, narrowed(stillDeleted(table, id), unless(condition))))) return [];
  }
  return tables.map((table) => [table, stillDeleted(table, id)]);
}

/** That no parent or owner which the row could have gone with is still deleted. */
function isTopmostSql(table: Table, id: string): string | undefined {
  const alias = ownName(table.entity);
  const wentWithIt = (other: Table, row: string): string =>
    allOf([
      unless(liveSql(other, row)),
      other.stamp && `${idSql(columnSql(other.stamp, row))} = ${bind(id)}`,
    ])!;
  const parents = table.parents
    .filter(isGuarded)
    .map(
      (edge) =>
        `NOT EXISTS (SELECT 1 FROM ${tableSql(edge.parent.entity)} ${PARENT} WHERE ${keySql(edge, alias, PARENT)} AND ${wentWithIt(edge.parent, PARENT)})`,
    );
  return allOf([...parents, unsharedSql(ownershipsOf(table), alias, wentWithIt)]);
}

/** Owners that went with a target which has since come back with another owner: nothing leads to them any more. */
export function leftBehind(starts: readonly Rows[], id: string): Rows[] {
  const edges = reachedFrom(starts.map(([table]) => table)).flatMap(({ children }) => children);
  return edges
    .filter((edge) => edge.action === "CASCADE" && edge.child.stamp && isOwnership(edge))
    .map((edge) => {
      const { child, parent } = edge;
      const target = `${tableSql(parent.entity)} ${PARENT} WHERE ${keySql(edge, ownName(child.entity), PARENT)}`;
      const hasLiveTarget = `EXISTS (SELECT 1 FROM ${target} AND ${liveSql(parent, PARENT)})`;
      return [child, narrowed(narrowed(stamped(child, id), hasLiveTarget), inside(child))];
    });
}
