// Turns a write to the marker into a delete or a restore.
import { InvalidValueError } from "../../errors";
import type { Step, Update, WriteGuard } from "../../policy/policy";
import { isNullSql, ownName } from "../../sql/names";
import { keySelection } from "../../sql/selection";
import { changeByCriteria, type Action } from "../../typeorm";
import type { Marker, Table } from "../model";
import { inPlaceOf } from "./in-place-of";

/** New rows are live, and an update of the marker is a deletion or a restore like any other. */
export function markerGuard({ entity }: Table, marker: Marker): WriteGuard {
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

  return {
    defaults: () => defaults,

    insert(write) {
      if (!write.overwrites(column) || !write.rows.some((row) => deletes(column.getEntityValue(row))))
        return undefined;
      throw new InvalidValueError(
        subject,
        "an upsert cannot delete a row, since it has no cascade",
        "Leave the marker out, and call delete",
      );
    },

    update(write) {
      if (!write.sets(column)) return undefined;
      const value = write.given(column);
      if (deletes(value)) return change(write, "remove", value);
      return write.scope.deleted ? change(write, "restore", value) : undefined;
    },
  };
}
