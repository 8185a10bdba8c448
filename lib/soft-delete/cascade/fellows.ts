// Parents that share the value which their children point to.
import type { Condition } from "../../sql/keys";
import { columnSql, ownName, tableSql } from "../../sql/names";
import type { Session } from "../../sql/session";
import { FELLOW, fellowSql, isUnique, noFellowSql } from "../edges";
import { certify } from "../guards/certify";
import type { Edge } from "../model";
import { PARENT } from "./sql";

/** Of two deletions that each take one of the last two parents with a value, the second waits here. */
export async function lockFellows(session: Session, edge: Edge, rows: Condition): Promise<void> {
  if (isUnique(edge) || !session.dialect.shareLock) return;
  const { parent } = edge;
  const table = tableSql(parent.entity);
  const ofValue = noFellowSql(edge, ownName(parent.entity), rows)!;
  await certify(session, parent, { conditions: [`NOT (${ofValue})`] });
  const from = `${table} ${PARENT} JOIN ${table} ${FELLOW} ON ${fellowSql(edge, PARENT)}`;
  await session.count(
    session.dialect.lockedCount({ from, where: rows(PARENT), counted: "1 = 1", alias: FELLOW }),
  );
}

/** That the row of PARENT is the first of the rows that have its value. */
export function isFirstSql(edge: Edge, rows: Condition): string | undefined {
  const key = (alias: string): string =>
    `(${edge.parent.entity.primaryColumns.map((column) => columnSql(column, alias)).join(", ")})`;
  return noFellowSql(edge, PARENT, (fellow) => `${rows(fellow)} AND ${key(fellow)} < ${key(PARENT)}`);
}
