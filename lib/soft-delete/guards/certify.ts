// Makes a deletion on another node of a cluster conflict with a write that needs the row live.
import { groupBy } from "../../group-by";
import { managedColumns } from "../../policy/codec";
import { bind } from "../../sql/bind";
import { exactSql, type Key } from "../../sql/keys";
import { columnSql, ownName } from "../../sql/names";
import { keySelection, narrowed, selectValues, type Selection } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { updateRows } from "../cascade/writes";
import { newDeletionId } from "../deletion-id";
import type { Table } from "../model";

/**
 * Galera compares what transactions wrote, and knows nothing of their locks. So this changes each selected live row
 * and changes it back: of this transaction and a deletion of the row, only the first to commit survives. It does
 * nothing unless several nodes take writes. The session must be in a transaction.
 */
export async function certify(session: Session, table: Table, rows: Selection): Promise<void> {
  const { entity, marker, stamp, settings } = table;
  if (!marker || !session.dialect.certifiesWrites || !settings.multiPrimary()) return;
  const alias = ownName(entity);
  const changed = stamp ? [stamp] : [marker.column, ...(managedColumns.get(marker.column)?.companions ?? [])];
  const found = await selectValues(
    session,
    entity,
    narrowed(rows, marker.liveSql(alias)),
    [...changed, ...entity.primaryColumns].map((column) => exactSql(column, alias)),
    session.dialect.updateLock,
  );
  if (found.length === 0) return;

  const isOfChanged = (sql: string): boolean =>
    changed.some((column) => sql.startsWith(`${columnSql(column)} = `));
  const there = stamp
    ? [`${columnSql(stamp)} = ${bind(newDeletionId([table], false))}`]
    : marker.markSql(settings.now()).filter(isOfChanged);
  const back = (row: Key): string =>
    changed.map((column, at) => `${columnSql(column)} = ${bind(row[at])}`).join(", ");
  // The server would bump these at any change.
  const kept = entity.columns
    .filter(({ onUpdate }) => onUpdate)
    .map((one) => `${columnSql(one)} = ${columnSql(one)}`);

  await session.protect();
  for (const [asItWas, alike] of groupBy(found, back)) {
    const selection = keySelection(
      entity,
      alike.map((row) => row.slice(changed.length)),
    );
    for (const set of [there, [asItWas]])
      await updateRows(session, entity, selection, [...set, ...kept].join(", "));
  }
}
