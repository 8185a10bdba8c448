import { ParentDeletedError } from "../../errors";
import { keyColumns, type Condition } from "../../sql/keys";
import { allOf, ownName, tableSql, unless } from "../../sql/names";
import type { Session } from "../../sql/session";
import { WAITS } from "../deletion-id";
import { isUnique, keySql, noFellowSql } from "../edges";
import { certify } from "../guards/certify";
import { isGuarded, isOwnership, liveSql, ownershipsOf, type Edge, type Pointer, type Table } from "../model";
import { currentIdSql, formerIdSql, formerStampSql, unclaimedSql, type Claims } from "./claims";
import { CHILD, joinedTo, PARENT, pointedTo, pointerFrom, restampSql, SOURCE, unsharedSql } from "./sql";
import { updateJoined, updateRows } from "./writes";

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

/** That the parent stays deleted, as do all others with its value. */
const staysVacated = (edge: Edge): string =>
  allOf([
    staysDeleted(edge.parent, PARENT),
    noFellowSql(edge, PARENT, (fellow) => `NOT (${staysDeleted(edge.parent, fellow)})`),
  ])!;

const withParent = (edge: Edge): string =>
  `${tableSql(edge.holder)} ${CHILD} JOIN ${tableSql(edge.parent.entity)} ${PARENT} ON ${keySql(edge, CHILD, PARENT)}`;

/** On the parent's own name. */
function parentsSql(edge: Edge, rows: Condition): string {
  const { child, parent } = edge;
  return pointedTo(
    { source: child, target: parent, relation: undefined, key: edge },
    rows,
  )(ownName(parent.entity));
}

/** Whether some of the rows have a parent that stays deleted. It locks the live parents too, so that they stay live. */
export async function isBlocked(session: Session, edge: Edge, rows: Condition): Promise<boolean> {
  const count = {
    from: withParent(edge),
    where: rows(CHILD),
    counted: staysVacated(edge),
    alias: PARENT,
    lookedUp: isUnique(edge),
  };
  await certify(session, edge.parent, { conditions: [parentsSql(edge, rows)] });
  // The first only locks: a subquery would not see what the statement has waited for.
  if (!isUnique(edge)) await session.count(session.dialect.lockedCount({ ...count, counted: "1 = 1" }));
  return (await session.count(session.dialect.lockedCount(count))) > 0;
}

/** Gives up each claimed row that cannot come back yet, to the deletion that it now waits for, down to the leaves. */
export async function handOver(session: Session, claims: Claims, tables: readonly Table[]): Promise<void> {
  const giveUp = async (table: Table, stamp: string | undefined, from: string): Promise<number> => {
    const { entity } = table;
    // A row keeps its former stamp where the one that it waits for has none.
    const former = formerStampSql(table, CHILD);
    const value = claims.givenUpSql(stamp ? `COALESCE(${stamp}, ${former})` : former);
    const select = `SELECT DISTINCT ${keyColumns(entity.primaryColumns, CHILD)}, ${value} AS keepsake_stamp FROM ${from}`;
    const read = `${SOURCE}.keepsake_stamp`;
    const write = joinedTo(entity, entity.primaryColumns, select, true);
    return updateJoined(
      session,
      write,
      restampSql(table, read),
      unless(liveSql(table, ownName(entity))),
      read,
    );
  };

  const toParent = (edge: Edge): Promise<number> => {
    const { child, parent } = edge;
    const id = parent.stamp && currentIdSql(parent, PARENT);
    const isTold = edge.action === "RESTRICT" || isOwnership(edge);
    const unasked = `${claims.rows(child)(CHILD)} AND NOT (${claims.rows(child, "asked")(CHILD)})`;
    return giveUp(
      child,
      id && isTold ? session.dialect.concat(id, `'${WAITS}'`) : id,
      `${withParent(edge)} WHERE ${unasked} AND ${staysVacated(edge)}`,
    );
  };

  // An owned target stays deleted if all of its owners do, and goes with one that was to come back with it.
  const toOwner = (pointer: Pointer): Promise<number> => {
    const { source, target, key } = pointer;
    const owners = ownershipsOf(target).filter((other) => other.source.stamp);
    const ownerless = unsharedSql(owners, CHILD, (owner, alias) => `NOT (${staysDeleted(owner, alias)})`);
    const { from, holder } = pointerFrom(pointer, PARENT);
    const rows = `${from} JOIN ${tableSql(target.entity)} ${CHILD} ON ${keySql(key, holder, CHILD)}`;
    const where = `${claims.givenUp(source)(PARENT)} AND ${claims.rows(target, "owned")(CHILD)} AND ${ownerless}`;
    return giveUp(target, formerIdSql(source, PARENT), `${rows} WHERE ${where}`);
  };

  for (let changed = 1; changed > 0;) {
    changed = 0;
    for (const table of tables) {
      for (const edge of table.parents.filter(isGuarded)) changed += await toParent(edge);
      for (const pointer of ownershipsOf(table))
        if (tables.includes(pointer.source)) changed += await toOwner(pointer);
    }
  }
  for (const table of tables) {
    const alias = ownName(table.entity);
    const rows = { conditions: [claims.givenUp(table)(alias)] };
    await updateRows(session, table.entity, rows, restampSql(table, formerStampSql(table, alias)));
  }
}
