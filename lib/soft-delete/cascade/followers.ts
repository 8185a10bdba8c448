import type { RowDialect } from "../../dialect/contracts/rows";
import { keyColumns, type Condition } from "../../sql/keys";
import { allOf, columnSql, ownName, tableSql, unless } from "../../sql/names";
import { idSql, namesNoTableSql, startsInSql, WAITS } from "../deletion-id";
import { holdsSql, strandedSql, targetsSql } from "../edges";
import { isGuarded, liveSql, ownershipsOf, type Edge, type Pointer, type Table } from "../model";
import { formerIdSql, formerStampSql } from "./claims";
import { joinedTo, PARENT, pointerFrom, SOURCE } from "./sql";
import type { Joined } from "./writes";

/** Deleted rows that come back with some claimed rows. */
export interface Followers {
  readonly table: Table;
  readonly write: Joined;
  /** The condition on those that are not claimed yet. */
  readonly where: string;
  /** The same, on the stamp that a claimed one had. */
  readonly whereClaimed: string;
}

const FORMER_ID = `${SOURCE}.keepsake_id`;

const ofSameDeletion = (stamp: string): string => `${idSql(stamp)} = ${FORMER_ID}`;

export const deletedSql = (table: Table): string => unless(liveSql(table, ownName(table.entity)));

function followers(table: Table, write: Joined, follows: (stamp: string) => string): Followers {
  const alias = ownName(table.entity);
  return {
    table,
    write,
    where: `${follows(columnSql(table.stamp!, alias))} AND ${deletedSql(table)}`,
    whereClaimed: follows(formerStampSql(table, alias)),
  };
}

/**
 * The first release took rows of every kind that had the parent's value. Such a row has no other reason to be deleted:
 * the deletion did not start in its table, nothing owns it, and its real parents are live.
 */
function takenForItsValueSql(table: Table): string {
  const alias = ownName(table.entity);
  const parents = table.parents.filter(isGuarded);
  // MySQL cannot read the table that it changes.
  if (ownershipsOf(table).length > 0 || parents.some(({ parent }) => parent === table)) return "1 = 0";
  const mayStartHere = `${startsInSql(table, FORMER_ID)} OR ${namesNoTableSql(FORMER_ID)}`;
  return `NOT (${[mayStartHere, ...parents.map((edge) => strandedSql(edge, alias))].join(" OR ")})`;
}

/** The children that were taken with the rows, or handed over to them. `onlyWaiting` leaves out the former. */
export function childrenOf(dialect: RowDialect, edge: Edge, rows: Condition, onlyWaiting = false): Followers {
  const { parent, child, action } = edge;
  const waits = (stamp: string): string => `${stamp} = ${dialect.concat(FORMER_ID, `'${WAITS}'`)}`;
  // DISTINCT keeps MySQL from reading the parents while it changes them.
  const select = `SELECT ${parent === child ? "DISTINCT " : ""}${keyColumns(edge.referenced, PARENT)}, ${formerIdSql(parent, PARENT)} AS keepsake_id FROM ${tableSql(parent.entity)} ${PARENT} WHERE ${allOf([rows(PARENT), targetsSql(edge, PARENT)])}`;
  const joined = joinedTo(child.entity, edge.columns, select, edge.constrained);
  const holds = holdsSql(edge, ownName(child.entity));
  const write = holds
    ? { ...joined, on: `${joined.on} AND (${holds} OR ${takenForItsValueSql(child)})` }
    : joined;
  return followers(child, write, action === "CASCADE" && !onlyWaiting ? ofSameDeletion : waits);
}

/** The owned targets that were taken with the rows. */
export function targetsOf(pointer: Pointer, rows: Condition): Followers {
  const { source, target, key } = pointer;
  const { from, holder } = pointerFrom(pointer, PARENT);
  const select = `SELECT DISTINCT ${keyColumns(key.columns, holder)}, ${formerIdSql(source, PARENT)} AS keepsake_id FROM ${from} WHERE ${allOf([rows(PARENT), holdsSql(key, holder)])}`;
  const joined = joinedTo(target.entity, key.referenced, select, true);
  const on = allOf([joined.on, targetsSql(key, ownName(target.entity))])!;
  return followers(target, { ...joined, on }, ofSameDeletion);
}
