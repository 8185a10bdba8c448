// The everyday restore, of one row that nothing went with, as one statement.
import { flag } from "../../dialect/contracts/rows";
import type { Outcome } from "../../policy/policy";
import { bind } from "../../sql/bind";
import { isSubscribed } from "../../sql/connection/subscribers";
import { allOf, columnSql, ownName, tableSql } from "../../sql/names";
import { fitsUpdate, narrowed, selectValues, updateSelected, type Selection } from "../../sql/selection";
import { atomically, type Connection, type Session } from "../../sql/session";
import { dialectOf } from "../../dialect";
import { idSql } from "../deletion-id";
import { isUnique, keySql } from "../edges";
import { hasDependants, isGuarded, liveSql, type Table } from "../model";
import { explainingConflict } from "./conflict";
import { deletedSql } from "./followers";
import { PARENT, unmarkSql } from "./sql";
import { isJoinable, noteUnjoinable } from "./writes";

const HOOKS = ["beforeRecover", "afterRecover", "afterRestoration"];

/**
 * `row` selects at most one. Undefined if nothing was changed: the full restore then does the work, or names the cause.
 * Telling the deletion's id costs a second statement.
 */
export async function restoreOne(
  source: Connection,
  table: Table,
  row: Selection,
  withId: boolean,
): Promise<Outcome | undefined> {
  const { entity, settings } = table;
  const { connection } = entity;
  const isPlain =
    !hasDependants(table) &&
    table.parents.every((edge) => !isGuarded(edge) || isUnique(edge)) &&
    !settings.multiPrimary() &&
    isJoinable(entity) &&
    fitsUpdate({ dialect: dialectOf(connection) }, row) &&
    !isSubscribed(connection, HOOKS);
  return isPlain ? atomically(source, "none", (session) => unmark(session, table, row, withId)) : undefined;
}

async function unmark(
  session: Session,
  table: Table,
  row: Selection,
  withId: boolean,
): Promise<Outcome | undefined> {
  const { entity, stamp } = table;
  const alias = ownName(entity);
  const ownId = withId && stamp && `COALESCE(${idSql(columnSql(stamp, alias))}, '')`;
  const id = ownId
    ? ((await selectValues(session, entity, row, [ownId], ""))[0]?.[0] as string | undefined)
    : "";
  if (id === undefined) return undefined;

  // The lock waits for a deletion of the parent, and then sees its outcome.
  const liveParents = table.parents.filter(isGuarded).map((edge) => {
    const parent = `FROM ${tableSql(edge.parent.entity)} ${PARENT} WHERE ${keySql(edge, alias, PARENT)}`;
    return `COALESCE((SELECT ${flag(liveSql(edge.parent, PARENT))} ${parent}${session.dialect.shareLock}), 1) = 1`;
  });
  const ready = narrowed(row, allOf([deletedSql(table), ownId && `${ownId} = ${bind(id)}`, ...liveParents]));
  await session.protect();
  try {
    const affected = await explainingConflict(session, table, () =>
      updateSelected(session, entity, ready, unmarkSql(table)),
    );
    return affected > 0 ? { id: id || null, counts: { [entity.name]: affected }, affected } : undefined;
  } catch (error) {
    if (noteUnjoinable(session, entity, error)) return undefined;
    throw error;
  }
}
