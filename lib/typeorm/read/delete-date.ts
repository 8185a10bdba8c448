// Libraries that ask for deleted rows hide them again by `deleteDateColumn IS NULL`. That has to work for any marker.
import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { softRowsOf } from "../../policy/policy";
import { columnSql } from "../../sql/names";
import { mainEntity, type Builder } from "../builder-state";

const STAND_IN = "keepsake__delete_date";
const REFERENCE = new RegExp(String.raw`([^\s=(),]+)\.${STAND_IN}\b`, "g");

/** Only a marker that is null exactly while the row is live can be the `deleteDateColumn` for every reader. */
export function publishMarker(entity: EntityMetadata): void {
  const soft = softRowsOf(entity);
  if (!soft) return;
  const { marker } = soft;
  entity.deleteDateColumn = soft.liveSql(undefined) === `${columnSql(marker)} IS NULL` ? marker : undefined;
}

/** For any other marker, the code that has just asked a builder for deleted rows finds a stand-in, until it yields. */
export function lendDeleteDate(builder: Builder): void {
  const entity = mainEntity(builder);
  const marker = entity && !entity.deleteDateColumn && softRowsOf(entity)?.marker;
  if (!marker) return;
  const name = { value: STAND_IN };
  const names = { propertyName: name, propertyPath: name, databaseName: name };
  entity.deleteDateColumn = Object.create(marker, names) as ColumnMetadata;
  queueMicrotask(() => (entity.deleteDateColumn = undefined));
}

/** Puts SQL that is null while the row is live in the place of each stand-in. */
export function withDeleteDates(builder: Builder, given: string): string {
  if (!given.includes(STAND_IN)) return given;
  return given.replace(REFERENCE, (whole, name: string) => {
    const alias = builder.expressionMap.aliases.find((one) => one.name === name && one.hasMetadata);
    const live = alias && softRowsOf(alias.metadata)?.liveSql(builder.escape(name));
    return live ? `(CASE WHEN ${live} THEN NULL ELSE 1 END)` : whole;
  });
}
