import type { EntityMetadata } from "typeorm";
import { FilterError, RowDeletedError } from "../../../errors";
import { flag } from "../../../dialect/rows";
import { scopeRules, visibleSql } from "../hiding";
import { softRowsOf } from "../policy";
import type { Scope } from "../scope";
import type { Session } from "../session";
import { ownName } from "../sql/names";
import { selectValues } from "../sql/selection";
import type { Selection } from "../sql/selection";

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
  const inside = visibleSql(entity, alias, scope, { only: scopeRules }) ?? "1 = 1";
  const live = (!scope.deleted && softRowsOf(entity)?.liveSql(alias)) || "1 = 1";
  const states = await selectValues(session, entity, selection, [flag(inside), flag(live)], lock);
  if (states.some(([isInside]) => Number(isInside) === 0)) throw rowOutside(entity);
  if (states.some(([, isLive]) => Number(isLive) === 0)) throw rowDeleted(entity);
}
