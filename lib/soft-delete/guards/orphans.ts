// Deletes the owned rows that a write detaches.
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { flag } from "../../dialect/contracts/rows";
import type { Insertion, Removal, Step, Update, WriteGuard } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { requiredRules } from "../../policy/visibility";
import { writableSql } from "../../policy/writable";
import { distinctKeys, isWhole, keyConditions, type Condition, type Key } from "../../sql/keys";
import { allOf, columnSql, ownName, tableSql, unless } from "../../sql/names";
import { keySelection, lockKeys, narrowed, selectValues, type Selection } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { changeByCriteria } from "../../typeorm";
import { deleteUnshared, restoreRows } from "../cascade/operations";
import { PhysicalRemoval } from "../cascade/physical";
import { PARENT, pointedTo, unsharedSql } from "../cascade/sql";
import { updateRows } from "../cascade/writes";
import { isOrphanSql } from "../deletion-id";
import { holdsColumns, holdsSql, keySql, noFellowSql, targetsSql } from "../edges";
import { namesOf } from "../mapping/keys";
import { liveSql, type Edge, type Pointer, type Table } from "../model";
import { inPlaceOf } from "./in-place-of";

/** That the row is owned through the edge, if not all that hold its columns are. */
function ownedSql(edge: Edge, alias: string): string | undefined {
  if (!targetsSql(edge, PARENT)) return holdsSql(edge, alias);
  return `EXISTS (SELECT 1 FROM ${tableSql(edge.parent.entity)} ${PARENT} WHERE ${keySql(edge, alias, PARENT)})`;
}

/** A child that holds the key to its owner: setting the key to null deletes the child, and the key stays. */
export function ownedChildGuard(edge: Edge): WriteGuard {
  const { child, columns } = edge;
  const { entity } = child;
  // One guard decides for all the edges of these columns.
  const owning = child.parents.filter(
    (other) => other.ownsChildren && namesOf(other.columns) === namesOf(columns),
  );
  if (owning[0] !== edge) return {};
  return {
    update(write) {
      const nulled = columns.filter(
        (column) => write.sets(column) && write.known([column])?.[0]?.[0] === null,
      );
      if (nulled.length === 0) return undefined;
      const alias = ownName(entity);
      const ways = owning.map((each) => ownedSql(each, alias));
      const isOwned = ways.includes(undefined) ? undefined : `(${ways.join(" OR ")})`;
      const attached = [
        liveSql(child, alias),
        isOwned,
        ...nulled.map((column) => `${columnSql(column, alias)} IS NOT NULL`),
      ];
      const orphan = inPlaceOf(write, nulled, allOf(attached), (session, keys) => {
        if (!child.marker) return new PhysicalRemoval(session).rows(child, keys);
        const roots = { entity, selection: keySelection(entity, keys), orphans: true };
        return changeByCriteria(session, "remove", roots, keys.length > 0);
      });
      if (!isOwned) return orphan;

      // The rows of other kinds just lose their key.
      return async (session, send) => {
        const owned = await write.lockRows(session, isOwned);
        if (owned.length === 0) return send();
        const others = await write.lockRows(session, unless(isOwned));
        const affected = await orphan(session, send);
        const set = nulled.map((column) => `${columnSql(column)} = NULL`).join(", ");
        await updateRows(session, entity, keySelection(entity, others), set);
        return others.length > 0 ? owned.length + others.length : affected;
      };
    },
  };
}

/** An owner, or a junction, that holds the key to its target. The guard belongs on the holder of the key. */
export function ownedTargetGuard(pointer: Pointer): WriteGuard {
  const { key } = pointer;
  const { holder, columns, holders } = key;
  const holding = (write: Removal): Selection => narrowed(write.selection(), holdsSql(key, ownName(holder)));
  const setsKind = (write: Update): boolean => holdsColumns(key).some((column) => write.sets(column));

  const detach =
    (write: Removal): Step =>
    async (session, send) => {
      await session.protect();
      const former = await lockKeys(session, holder, holding(write), columns);
      releaseLater(session, pointer, key.referenced, former, write.scope);
      return send();
    };

  /** Where the write decides a row's kind, only the stored row tells which table it points to. */
  const attach =
    (write: Insertion | Update, givesKind: boolean): Step =>
    async (session, send) => {
      const keys = await write.evaluate(session, columns);
      if (!givesKind) await adopt(session, pointer, keys, write.scope);
      const affected = await send();
      const isPointedTo = `NOT (${unsharedSql([pointer], ownName(pointer.target.entity))})`;
      if (givesKind) await adopt(session, pointer, keys, write.scope, isPointedTo);
      return affected;
    };

  return {
    insert(write) {
      if (!pointer.target.marker || holders?.includes(write.entity) === false) return undefined;
      return write.known(columns)?.some(isWhole) !== false
        ? attach(write, key.kindSql !== undefined)
        : undefined;
    },
    update(write) {
      if (!columns.some((column) => write.sets(column)) && !setsKind(write)) return undefined;
      return async (session, send) => {
        const isOtherKind =
          holdsColumns(key).length > 0 &&
          !setsKind(write) &&
          (await lockKeys(session, holder, holding(write))).length === 0;
        return isOtherKind
          ? send()
          : detach(write)(session, () => attach(write, setsKind(write))(session, send));
      };
    },
    delete: pointer.sourceKey ? detach : undefined,
  };
}

function changeableSql({ entity }: Table, alias: string, scope: Scope): string | undefined {
  return writableSql(entity, alias, scope, { only: requiredRules });
}

/** Later, since the same `save` may give the targets to another owner. */
function releaseLater(
  session: Session,
  { target, key }: Pointer,
  columns: readonly ColumnMetadata[],
  keys: readonly Key[],
  scope: Scope,
): void {
  // A key may point to another tenant's row, which is not the owner's to delete.
  const candidates = keyConditions(columns, distinctKeys(keys)).map(
    (rows): Condition =>
      (alias) =>
        allOf([rows(alias), targetsSql(key, alias), changeableSql(target, alias, scope)])!,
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
  condition?: string,
): Promise<void> {
  const { entity, marker, stamp } = target;
  if (!marker) return;
  const alias = ownName(entity);
  const rows = narrowed(
    keySelection(entity, distinctKeys(keys), [...key.referenced]),
    allOf([
      changeableSql(target, alias, scope),
      targetsSql(key, alias),
      condition,
      // If a live row has the value, the key points to that.
      noFellowSql(key, alias, (fellow) => `${liveSql(target, fellow)} AND ${unless(liveSql(target, alias))}`),
    ]),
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
