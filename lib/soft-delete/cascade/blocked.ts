import { ParentDeletedError } from "../../errors";
import type { Session } from "../../typeorm/rows/session";
import { keyColumns } from "../../typeorm/rows/sql/keys";
import type { Condition } from "../../typeorm/rows/sql/keys";
import { columnSql, ownName, tableSql, unless } from "../../typeorm/rows/sql/names";
import { idSql, WAITS_FOR_RESTRICT } from "../deletion-id";
import { isGuarded, liveSql } from "../model";
import type { Edge, Table } from "../model";
import { formerStampSql, unclaimedSql } from "./claims";
import type { Claims } from "./claims";
import { CHILD, joinedTo, keySql, PARENT, pointerFrom, restampSql, SOURCE, unsharedSql } from "./sql";

// What a restore does about rows whose other parent stays deleted.

export function parentDeleted({ holder, property, parent }: Edge): ParentDeletedError {
  return new ParentDeletedError(
    { entity: holder.name, property },
    `the ${parent.entity.name} that it points to is deleted`,
    `Restore that ${parent.entity.name} first, or point to a live one`,
  );
}

const staysDeleted = (table: Table, alias: string): string =>
  `${unless(liveSql(table, alias))} AND ${unclaimedSql(table, alias)}`;

const withParent = (edge: Edge): string =>
  `${tableSql(edge.holder)} ${CHILD} JOIN ${tableSql(edge.parent.entity)} ${PARENT} ON ${keySql(edge, CHILD, PARENT)}`;

/** Whether some of the rows have a parent that stays deleted. It locks the live parents too, so that they stay live. */
export async function isBlocked(session: Session, edge: Edge, rows: Condition): Promise<boolean> {
  const count = {
    from: withParent(edge),
    where: rows(CHILD),
    counted: staysDeleted(edge.parent, PARENT),
    alias: PARENT,
  };
  return (await session.count(session.dialect.lockedCount(count))) > 0;
}

/** Gives up each claimed row that cannot come back yet, to the deletion that it now waits for, down to the leaves. */
export async function handOver(session: Session, claims: Claims, tables: readonly Table[]): Promise<void> {
  for (let changed = 1; changed > 0;) {
    changed = 0;
    for (const table of tables) {
      for (const edge of table.parents.filter(isGuarded)) changed += await toParent(session, claims, edge);
      changed += await toOwner(session, claims, table);
    }
  }
}

function toParent(session: Session, claims: Claims, edge: Edge): Promise<number> {
  const { child, parent } = edge;
  const id = parent.stamp && idSql(columnSql(parent.stamp, PARENT));
  const stamp = id && edge.action === "RESTRICT" ? session.dialect.concat(id, `'${WAITS_FOR_RESTRICT}'`) : id;
  const unasked = `${claims.rows(child)(CHILD)} AND NOT (${claims.rows(child, "asked")(CHILD)})`;
  return restamp(
    session,
    child,
    stamp,
    `${withParent(edge)} WHERE ${unasked} AND ${staysDeleted(parent, PARENT)}`,
  );
}

/** An owned target stays deleted if all of its owners do. */
async function toOwner(session: Session, claims: Claims, table: Table): Promise<number> {
  const ownerships = table.pointers.filter(
    (pointer) => pointer.source.stamp && pointer.source.owns.includes(pointer),
  );
  const ownerless = unsharedSql(ownerships, CHILD, (source, alias) => `NOT (${staysDeleted(source, alias)})`);
  let changed = 0;
  for (const pointer of ownerships) {
    const { from, holder } = pointerFrom(pointer, PARENT);
    const rows = `${from} JOIN ${tableSql(table.entity)} ${CHILD} ON ${keySql(pointer.key, holder, CHILD)}`;
    const where = `${claims.rows(table, "owned")(CHILD)} AND ${ownerless}`;
    changed += await restamp(
      session,
      table,
      idSql(columnSql(pointer.source.stamp!, PARENT)),
      `${rows} WHERE ${where}`,
    );
  }
  return changed;
}

/** A row keeps its former stamp where the one that it waits for has none. */
function restamp(session: Session, table: Table, stamp: string | undefined, from: string): Promise<number> {
  const { entity } = table;
  const former = formerStampSql(table, CHILD);
  const value = stamp ? `COALESCE(${stamp}, ${former})` : former;
  const select = `SELECT DISTINCT ${keyColumns(entity.primaryColumns, CHILD)}, ${value} AS keepsake_stamp FROM ${from}`;
  const write = joinedTo(entity, entity.primaryColumns, select, true);
  return session.change(
    session.dialect.joinedUpdate(
      write,
      restampSql(table, `${SOURCE}.keepsake_stamp`),
      unless(liveSql(table, ownName(entity))),
    ),
  );
}
