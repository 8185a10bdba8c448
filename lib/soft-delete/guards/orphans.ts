// Deletes the owned rows that a write detaches.
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { flag } from "../../dialect/contracts/rows";
import type { Insertion, Removal, Step, Update, WriteGuard } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { requiredRules } from "../../policy/visibility";
import { writableSql } from "../../policy/writable";
import { distinctKeys, isWhole, keyConditions, type Condition, type Key } from "../../sql/keys";
import { allOf, columnSql, ownName } from "../../sql/names";
import { keySelection, lockKeys, narrowed, selectValues } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { changeByCriteria } from "../../typeorm";
import { deleteUnshared, restoreRows } from "../cascade/operations";
import { PhysicalRemoval } from "../cascade/physical";
import { pointedTo, unsharedSql } from "../cascade/sql";
import { isOrphanSql } from "../deletion-id";
import { liveSql, type Edge, type Pointer, type Table } from "../model";
import { inPlaceOf } from "./in-place-of";

/** A child that holds the key to its owner: setting the key to null deletes the child, and the key stays. */
export function ownedChildGuard({ child, columns }: Edge): WriteGuard {
  const { entity } = child;
  return {
    update(write) {
      const nulled = columns.filter(
        (column) => write.sets(column) && write.known([column])?.[0]?.[0] === null,
      );
      if (nulled.length === 0) return undefined;
      const alias = ownName(entity);
      const attached = [
        liveSql(child, alias),
        ...nulled.map((column) => `${columnSql(column, alias)} IS NOT NULL`),
      ];
      return inPlaceOf(write, nulled, attached.join(" AND "), (session, keys) => {
        if (!child.marker) return new PhysicalRemoval(session).rows(child, keys);
        const roots = { entity, selection: keySelection(entity, keys), orphans: true };
        return changeByCriteria(session, "remove", roots, keys.length > 0);
      });
    },
  };
}

/** An owner, or a junction, that holds the key to its target. The guard belongs on the holder of the key. */
export function ownedTargetGuard(pointer: Pointer): WriteGuard {
  const { holder, columns } = pointer.key;
  const changes = (write: Update): boolean => columns.some((column) => write.sets(column));

  const detach =
    (write: Removal): Step =>
    async (session, send) => {
      await session.protect();
      const former = await lockKeys(session, holder, write.selection(), columns);
      releaseLater(session, pointer, pointer.key.referenced, former, write.scope);
      return send();
    };

  const attach =
    (write: Insertion | Update): Step =>
    async (session, send) => {
      await adopt(session, pointer, await write.evaluate(session, columns), write.scope);
      return send();
    };

  return {
    insert: (write) =>
      pointer.target.marker && write.known(columns)?.some(isWhole) !== false ? attach(write) : undefined,
    update: (write) =>
      changes(write)
        ? (session, send) => detach(write)(session, () => attach(write)(session, send))
        : undefined,
    delete: pointer.sourceKey ? detach : undefined,
  };
}

function changeableSql({ entity }: Table, alias: string, scope: Scope): string | undefined {
  return writableSql(entity, alias, scope, { only: requiredRules });
}

/** Later, since the same `save` may give the targets to another owner. */
function releaseLater(
  session: Session,
  { target }: Pointer,
  columns: readonly ColumnMetadata[],
  keys: readonly Key[],
  scope: Scope,
): void {
  // A key may point to another tenant's row, which is not the owner's to delete.
  const candidates = keyConditions(columns, distinctKeys(keys)).map(
    (rows): Condition =>
      (alias) =>
        allOf([rows(alias), changeableSql(target, alias, scope)])!,
  );
  if (candidates.length === 0) return;
  session.defer(async () => {
    if (target.marker) return deleteUnshared(session, target, candidates);
    // A deleted row that points to it counts too: it may be restored.
    const alias = ownName(target.entity);
    const conditions = candidates.map(
      (rows) => `${rows(alias)} AND ${unsharedSql(target.pointers, alias, () => "1 = 1")}`,
    );
    await new PhysicalRemoval(session).rows(target, await lockKeys(session, target.entity, { conditions }));
  });
}

/** Brings back targets that were deleted as orphans. The share lock keeps live ones from being deleted as such now. */
async function adopt(
  session: Session,
  { target, key }: Pointer,
  keys: readonly Key[],
  scope: Scope,
): Promise<void> {
  const { entity, marker, stamp } = target;
  if (!marker) return;
  const alias = ownName(entity);
  const rows = narrowed(
    keySelection(entity, distinctKeys(keys), [...key.referenced]),
    changeableSql(target, alias, scope),
  );
  const isOrphan = stamp ? isOrphanSql(columnSql(stamp, alias)) : "1 = 0";
  const states = await selectValues(session, entity, rows, [flag(isOrphan)], session.dialect.shareLock);
  if (!states.some(([state]) => Number(state) === 1)) return;
  await session.protect();
  await restoreRows(session, [{ entity, selection: narrowed(rows, isOrphan) }]);
}

/** An owner without a marker is deleted physically, and must not leave behind what it owns. */
export function physicalOwnerGuard(table: Table): WriteGuard {
  const { entity } = table;
  return {
    delete: (write) => async (session, send) => {
      await session.protect();
      const removal = new PhysicalRemoval(session);
      for (const rows of keyConditions(
        entity.primaryColumns,
        await lockKeys(session, entity, write.selection()),
      )) {
        for (const pointer of table.owns) {
          const { primaryColumns } = pointer.target.entity;
          const owned = { conditions: [pointedTo(pointer, rows)(ownName(pointer.target.entity))] };
          releaseLater(
            session,
            pointer,
            primaryColumns,
            await lockKeys(session, pointer.target.entity, owned),
            write.scope,
          );
        }
        await removal.beneath(table, rows);
      }
      return send();
    },
  };
}
