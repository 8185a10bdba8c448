// Sends our own UPDATEs and DELETEs, in another form where a server refuses the usual one.
import type { EntityMetadata } from "typeorm";
import { driverError, type JoinedWrite } from "../../dialect/contracts/rows";
import { groupBy } from "../../group-by";
import { bind } from "../../sql/bind";
import { exactSql, keyList, keysIn, type Key } from "../../sql/keys";
import { ownName, tableSql } from "../../sql/names";
import { keySelection, narrowed, type Selection } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { sparingUnseen } from "./unseen";

/** A joined write that knows its entity. */
export interface Joined extends JoinedWrite {
  readonly entity: EntityMetadata;
  /** What else a row must meet. In a link table that several relations share, the key alone names too many. */
  readonly holds?: string;
}

/** Tables for which a joined write has been refused. Each refusal is also a line in the application's log. */
const unjoinable = new WeakSet<EntityMetadata>();

export function isJoinable(entity: EntityMetadata): boolean {
  return !unjoinable.has(entity);
}

/** Whether the error says that a write of the entity may not read other tables. */
export function noteUnjoinable({ dialect }: Session, entity: EntityMetadata, error: unknown): boolean {
  const isRefusal = dialect.cascade.refusesJoin?.(driverError(error)) ?? false;
  if (isRefusal) unjoinable.add(entity);
  return isRefusal;
}

async function changeEach(
  session: Session,
  head: string,
  { conditions, parameters }: Selection,
): Promise<number> {
  let changed = 0;
  for (const condition of conditions) {
    const sql = `${head} WHERE ${condition}`;
    changed += await session.change(sql, parameters).catch((error: unknown) => {
      const accepted = session.dialect.cascade.withoutKeyCheck?.(sql, driverError(error));
      if (!accepted) throw error;
      return session.change(accepted, parameters);
    });
  }
  return changed;
}

/** For rows that we chose. A caller's own criteria are left to the server's checks, as on stock TypeORM. */
export function updateRows(
  session: Session,
  entity: EntityMetadata,
  rows: Selection,
  set: string,
): Promise<number> {
  return changeEach(session, `UPDATE ${tableSql(entity)} SET ${set}`, rows);
}

function deleteRows(session: Session, entity: EntityMetadata, rows: Selection): Promise<number> {
  return changeEach(session, `DELETE FROM ${tableSql(entity)}`, rows);
}

/** Undefined if the rows have to be named by their keys. */
async function tryJoined(session: Session, { entity }: Joined, sql: string): Promise<number | undefined> {
  if (unjoinable.has(entity)) return undefined;
  try {
    return await session.change(sql);
  } catch (error) {
    if (noteUnjoinable(session, entity, error)) return undefined;
    throw error;
  }
}

async function lockJoined(
  session: Session,
  write: Joined,
  where: string,
  values: string[] = [],
): Promise<Key[]> {
  const { entity, source, table, on } = write;
  const selected = [...entity.primaryColumns.map((column) => exactSql(column, ownName(entity))), ...values];
  const sql = `SELECT DISTINCT ${keyList(selected)} FROM ${source} JOIN ${table} ON ${on} WHERE ${where}`;
  return keysIn(await session.rows(sql + session.dialect.updateLock), selected.length);
}

/** `set` may read one column of the source, `read`. */
export async function updateJoined(
  session: Session,
  write: Joined,
  set: string,
  where: string,
  read?: string,
): Promise<number> {
  const joined = await tryJoined(session, write, session.dialect.joinedUpdate(write, set, where));
  if (joined !== undefined) return joined;
  const { entity } = write;
  const rows = await lockJoined(session, write, where, [read ?? "NULL"]);
  let changed = 0;
  for (const [value, keys] of groupBy(rows, (row) => row.at(-1))) {
    const own = read ? set.replaceAll(read, bind(value)) : set;
    changed += await updateRows(session, entity, keySelection(entity, keys), own);
  }
  return changed;
}

export async function deleteJoined(session: Session, write: Joined): Promise<number> {
  const joined = await tryJoined(session, write, session.dialect.joinedDelete(write));
  if (joined !== undefined) return joined;
  const { entity, holds } = write;
  const rows = keySelection(entity, await lockJoined(session, write, "1 = 1"));
  return deleteRows(session, entity, narrowed(rows, holds));
}

/** Physically deletes rows that we chose, and never through them a row that is hidden from us. */
export function removeRows(
  session: Session,
  entity: EntityMetadata,
  where: string,
  mayNull = true,
): Promise<number> {
  return sparingUnseen(session, [{ entity, where }], mayNull, () =>
    deleteRows(session, entity, { conditions: [where] }),
  );
}
