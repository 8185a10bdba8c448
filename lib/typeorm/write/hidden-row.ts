// Errors for a write to a row that is deleted or out of scope.
import type { EntityMetadata } from "typeorm";
import { flag } from "../../dialect/contracts/rows";
import { FilterError, RowDeletedError } from "../../errors";
import { softRowsOf } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { scopeRules } from "../../policy/visibility";
import { writableSql } from "../../policy/writable";
import { ownName } from "../../sql/names";
import { selectValues, type Selection } from "../../sql/selection";
import type { Session } from "../../sql/session";

export function rowDeleted(entity: EntityMetadata): RowDeletedError {
  return new RowDeletedError(
    { entity: entity.name, property: softRowsOf(entity)?.marker.propertyPath },
    "the row is deleted",
    "Restore it first, or write to it inside withDeleted()",
  );
}

export function rowOutside(entity: EntityMetadata): FilterError {
  return new FilterError(
    { entity: entity.name },
    "the row is outside an active filter or restriction",
    "Write to it under filters that show it, or inside withoutRestrictions()",
  );
}

/** Throws if one of the selected rows is hidden. Of a row outside a filter it does not tell whether it is deleted. */
export async function refuseHidden(
  session: Session,
  entity: EntityMetadata,
  selection: Selection,
  scope: Scope,
  lock: string,
): Promise<void> {
  const alias = ownName(entity);
  const inside = writableSql(entity, alias, scope, { only: scopeRules }) ?? "1 = 1";
  const live = (!scope.deleted && softRowsOf(entity)?.liveSql(alias)) || "1 = 1";
  const states = await selectValues(session, entity, selection, [flag(inside), flag(live)], lock);
  if (states.some(([isInside]) => Number(isInside) === 0)) throw rowOutside(entity);
  if (states.some(([, isLive]) => Number(isLive) === 0)) throw rowDeleted(entity);
}
