import { FilterError } from "../../errors";
import { bind } from "../../sql/bind";
import { columnSql, ownName, tableSql } from "../../sql/names";
import { keySelection, lockKeys, narrowed, type Selection } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { restampSql } from "../cascade/sql";
import { updateRows } from "../cascade/writes";
import { idSql, SIBLING_PURGED, startingTables } from "../deletion-id";
import { softTables, type Table } from "../model";
import type { Plan } from "./plan";
import { byTable, conditionsOf, type Row } from "./rows";

// One call can delete many rows, and a purge may remove some of them whole. Nothing above those is left to flag, so the
// rows beside them tell `undo`.

/** One flagged row is enough while it stays, and flagging all of a large deletion would be no short transaction. */
const MOST_FLAGGED = 1000;

/** A deletion that is about to lose a row, and one of the tables that it started in. */
interface Start {
  readonly id: string;
  readonly table: Table;
}

async function idsIn(session: Session, { entity, stamp }: Table, rows: Selection): Promise<string[]> {
  const ids: string[] = [];
  for (const condition of rows.conditions) {
    const found = await session.rows(
      `SELECT DISTINCT ${idSql(columnSql(stamp!))} AS keepsake_id FROM ${tableSql(entity)} WHERE ${condition}`,
    );
    for (const { keepsake_id: id } of found) if (typeof id === "string") ids.push(id);
  }
  return ids;
}

/** The deletions that may have started from one of the rows. */
export async function deletionsOf(session: Session, rows: readonly Row[]): Promise<Start[]> {
  const all = softTables(session.dataSource).filter(({ stamp }) => stamp);
  const starts: Start[] = [];
  for (const [own, some] of byTable(rows.filter(({ table }) => table.stamp))) {
    const conditions = conditionsOf(some).map((condition) => condition(ownName(own.entity)));
    for (const id of await idsIn(session, own, { conditions })) {
      const named = startingTables(id, all);
      const tables = new Set(named.every(({ length }) => length > 0) ? named.flat() : all);
      if (tables.has(own)) for (const table of tables) starts.push({ id, table });
    }
  }
  return starts;
}

/** Flags rows that are left of those deletions, within the purge's filters. */
export async function flagSiblings(session: Session, plan: Plan, starts: readonly Start[]): Promise<void> {
  for (const [table, group] of byTable(starts)) {
    const { entity, stamp } = table;
    const inside = insideSql(plan, table);
    const stamped = (stamps: readonly string[]): Selection =>
      narrowed(
        keySelection(
          entity,
          stamps.map((value) => [value]),
          [stamp!],
        ),
        inside,
      );

    // The last ones, which a purge comes to last.
    const order = entity.primaryColumns.map((column) => `${columnSql(column, ownName(entity))} DESC`);
    const suffix = ` ORDER BY ${order.join(", ")} LIMIT ${MOST_FLAGGED}`;

    const ids = [...new Set(group.map(({ id }) => id))];
    const flagged = new Set(await idsIn(session, table, stamped(ids.map((id) => id + SIBLING_PURGED))));
    for (const id of await idsIn(session, table, stamped(ids.filter((other) => !flagged.has(other))))) {
      const keys = await lockKeys(session, entity, { ...stamped([id]), suffix });
      await updateRows(
        session,
        entity,
        keySelection(entity, keys),
        restampSql(table, bind(id + SIBLING_PURGED)),
      );
    }
  }
}

/** A table whose required filter the purge was not given has no rows that it may change. */
function insideSql(plan: Plan, { entity }: Table): string | undefined {
  try {
    return plan.insideSql(entity, ownName(entity));
  } catch (error) {
    if (error instanceof FilterError) return "1 = 0";
    throw error;
  }
}
