import { MappingError } from "../../errors";
import { columnSql, ownName, tableSql } from "../../sql/names";
import { keySelection } from "../../sql/selection";
import { queryOf, type Session } from "../../sql/session";
import { linksOf } from "../cascade/sql";
import { sparingUnseen } from "../cascade/unseen";
import { deleteJoined, removeRows, updateRows } from "../cascade/writes";
import type { Archive } from "./archive";
import { inLayers, type Hold } from "./holds";
import type { Reference } from "./references";
import { byTable, conditionsOf, type Row } from "./rows";

/**
 * Deletes locked rows and their link rows. `holds` are the keys among them. Each row goes before those it points to,
 * so the database's own cascades, whose depth is limited, find nothing to do. `mayNull` lets them set keys to null.
 */
export async function erase(
  session: Session,
  rows: readonly Row[],
  holds: readonly Hold[],
  { archive, mayNull }: { archive?: Archive; mayNull: boolean },
): Promise<void> {
  for (const [table, some] of byTable(rows)) {
    for (const condition of table.junctions.length > 0 ? conditionsOf(some) : []) {
      for (const key of table.junctions) {
        const links = linksOf(key, table, condition);
        await archive?.copy(session, key.holder, links.membership);
        await deleteJoined(session, links);
      }
    }
  }

  const cyclic = await deleteInOrder(session, rows, holds, mayNull);
  if (cyclic.length === 0) return;
  const tangled = await deleteInOrder(session, cyclic, await cutCycles(session, cyclic, holds), mayNull);
  const doomed = byTable(tangled).flatMap(([{ entity }, some]) =>
    conditionsOf(some).map((condition) => ({ entity, where: condition(ownName(entity)) })),
  );
  if (doomed.length === 0) return;
  const statements = doomed.map(({ entity, where }) => `DELETE FROM ${tableSql(entity)} WHERE ${where}`);
  await sparingUnseen(session, doomed, mayNull, () =>
    session.dialect.purge.deleteTogether(queryOf(session), statements),
  );
}

/** Gives the rows for which there is no order. */
async function deleteInOrder(
  session: Session,
  rows: readonly Row[],
  holds: readonly Hold[],
  mayNull: boolean,
): Promise<Row[]> {
  const { layers, rest } = inLayers(rows, holds);
  for (const [{ entity }, some] of layers.flatMap(byTable)) {
    let deleted = 0;
    for (const condition of conditionsOf(some))
      deleted += await removeRows(session, entity, condition(ownName(entity)), mayNull);
    if (deleted === some.length) continue;
    throw new MappingError({
      entity: entity.name,
      cause: `a DELETE of ${some.length} rows removed ${deleted}, so it was taken back`,
      fix: "Check the table's triggers and row security, and that its primary key is unique",
    });
  }
  return rest;
}

/** Sets the keys among the rows to null where they can be, and gives the holds that are left. */
async function cutCycles(session: Session, rows: readonly Row[], holds: readonly Hold[]): Promise<Hold[]> {
  const byId = new Map(rows.map((row) => [row.id, row]));
  const inner = holds.filter(({ holder, held }) => byId.has(holder) && byId.has(held));
  const cut = new Set<Reference>();
  for (const reference of new Set(inner.map((hold) => hold.reference))) {
    const { entity } = reference.child!;
    const column = entity.columns.findLast(
      ({ databaseName, isNullable, isPrimary }) =>
        isNullable && !isPrimary && reference.columns.includes(databaseName),
    );
    if (!column) continue;
    cut.add(reference);
    const keys = inner
      .filter((hold) => hold.reference === reference)
      .map(({ holder }) => byId.get(holder)!.key);
    await updateRows(session, entity, keySelection(entity, keys), `${columnSql(column)} = NULL`);
  }
  return inner.filter(({ reference }) => !cut.has(reference));
}
