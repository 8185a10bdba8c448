import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { keyColumns, type Condition } from "../../sql/keys";
import { allOf, columnSql, ownName, tableSql } from "../../sql/names";
import type { Session } from "../../sql/session";
import { CHILD, joinedTo, restampSql, SOURCE } from "../cascade/sql";
import { updateJoined } from "../cascade/writes";
import { idSql, PARTLY_PURGED } from "../deletion-id";
import { holdsSql, keySql } from "../edges";
import { isGuarded, type Table } from "../model";

const LINK = "keepsake_link";

/** Notes on the parents and owners that were deleted with these rows that their deletion is no longer whole. */
export async function flagPartlyPurged(session: Session, table: Table, rows: Condition): Promise<void> {
  if (!table.stamp) return;
  const { dialect } = session;
  const own = `${tableSql(table.entity)} ${CHILD}`;
  const id = idSql(columnSql(table.stamp, CHILD));

  const flag = async (
    above: Table,
    columns: readonly ColumnMetadata[],
    keys: string,
    from: string,
    holds: string | undefined,
  ): Promise<void> => {
    if (!above.stamp) return;
    const select = `SELECT DISTINCT ${keys}, ${id} AS keepsake_id FROM ${from} WHERE ${allOf([rows(CHILD), holds])}`;
    const stamp = columnSql(above.stamp, ownName(above.entity));
    const flagged = dialect.concat(idSql(stamp), `'${PARTLY_PURGED}'`);
    await updateJoined(
      session,
      joinedTo(above.entity, columns, select, true),
      restampSql(above, flagged),
      `${idSql(stamp)} = ${SOURCE}.keepsake_id AND ${stamp} <> ${flagged}`,
    );
  };

  for (const edge of table.parents.filter(isGuarded))
    await flag(edge.parent, edge.referenced, keyColumns(edge.columns, CHILD), own, holdsSql(edge, CHILD));
  // An owner that holds the key itself never outlives its target.
  for (const pointer of table.pointers) {
    const { source, key, sourceKey } = pointer;
    if (!sourceKey || !source.owns.includes(pointer)) continue;
    const from = `${own} JOIN ${tableSql(key.holder)} ${LINK} ON ${keySql(key, LINK, CHILD)}`;
    await flag(
      source,
      sourceKey.referenced,
      keyColumns(sourceKey.columns, LINK),
      from,
      holdsSql(sourceKey, LINK),
    );
  }
}
