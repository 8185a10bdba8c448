// Turns a write to the marker into a delete or a restore.
import { InvalidValueError, RowDeletedError } from "../../errors";
import type { Insertion, Step, Update, WriteGuard } from "../../policy/policy";
import { isNullSql, ownName, unless } from "../../sql/names";
import { keySelection, narrowed, selectValues } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { rowsMeeting } from "../../sql/unwritten-rows";
import { changeByCriteria, type Action } from "../../typeorm";
import type { Marker, Table } from "../model";
import { inPlaceOf } from "./in-place-of";

export interface ValueMarker extends Marker {
  /** Whether it says nothing but "deleted" or "live", unlike a status. */
  readonly isFlag: boolean;
  /** Whether only the column's collation can tell the value from the deleted one. */
  isDoubtful(value: unknown): boolean;
}

/** New rows are live, and an update of the marker is a deletion or a restore like any other. */
export function markerGuard({ entity }: Table, marker: Marker & Partial<ValueMarker>): WriteGuard {
  const { column, liveValue } = marker;
  const subject = { entity: entity.name, property: column.propertyPath };
  const hasOwnDefault = column.default !== undefined && column.default !== liveValue && !marker.isTime;
  const defaults = liveValue === undefined || hasOwnDefault ? [] : [[column, liveValue] as const];

  const deletes = (value: unknown): boolean => {
    if (typeof value !== "function") return value !== undefined && marker.isDeletedValue(value);
    if (marker.isTime && liveValue === undefined) return !isNullSql((value as () => string)());
    throw new InvalidValueError(
      subject,
      "SQL for the marker hides whether it deletes the row",
      "Give the value itself, or call delete or restore",
    );
  };

  const change = (write: Update, action: Action, value: unknown): Step =>
    inPlaceOf(
      write,
      [column],
      action === "remove" ? marker.liveSql(ownName(entity)) : undefined,
      (session, keys) => {
        const given = typeof value === "function" ? undefined : value;
        const roots = { entity: write.entity, selection: keySelection(entity, keys), marker: given };
        return changeByCriteria(session, action, roots, keys.length > 0);
      },
    );

  const isDoubtful = (value: unknown): boolean =>
    typeof value !== "function" && marker.isDoubtful?.(value) === true;

  const marksAny = async (session: Session, write: Insertion | Update): Promise<boolean> => {
    const markers = await write.evaluate(session, [column]);
    const live = await rowsMeeting(session, entity, (alias) => marker.liveSql(alias), [column], markers);
    return live.length < markers.length;
  };

  /** A statement that sets nothing else can only be meant as a restore, and would skip the row in silence. */
  const refuseRestore =
    (write: Update): Step =>
    async (session, send) => {
      const deleted = narrowed(write.selectionWithDeleted(), unless(marker.liveSql(ownName(entity))));
      if ((await selectValues(session, entity, deleted, ["1"], "")).length === 0) return send();
      throw new RowDeletedError(
        subject,
        "an update does not reach a deleted row",
        "Call restore(), or run the update inside withDeleted()",
      );
    };

  const setLive = (write: Update, value: unknown): Step | undefined => {
    if (write.scope.deleted) return change(write, "restore", value);
    const isRestore = (marker.isTime || marker.isFlag) && !write.isSaving && write.setsOnly(column);
    return isRestore ? refuseRestore(write) : undefined;
  };

  const deletingUpsert = (): InvalidValueError =>
    new InvalidValueError(
      subject,
      "an upsert cannot delete a row, since it has no cascade",
      "Leave the marker out, and call delete",
    );

  return {
    defaults: () => defaults,

    insert(write) {
      if (!write.overwrites(column)) return undefined;
      const values = [...new Set(write.rows.map((row): unknown => column.getEntityValue(row)))];
      if (values.some(deletes)) throw deletingUpsert();
      // What a SELECT, the column's default or a collation makes of the marker, only the database can tell.
      const isPlain = (value: unknown): boolean =>
        value === undefined ? !hasOwnDefault : !isDoubtful(value);
      if (values.length > 0 && values.every(isPlain)) return undefined;
      return async (session, send) => {
        if (await marksAny(session, write)) throw deletingUpsert();
        return send();
      };
    },

    update(write) {
      if (!write.sets(column)) return undefined;
      const value = write.given(column);
      if (deletes(value)) return change(write, "remove", value);
      if (!isDoubtful(value)) return setLive(write, value);
      return async (session, send) => {
        const step = (await marksAny(session, write))
          ? change(write, "remove", value)
          : setLive(write, value);
        return step ? step(session, send) : send();
      };
    },
  };
}
