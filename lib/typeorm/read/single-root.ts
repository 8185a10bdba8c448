// `findOne` by key needs no paging: neither a LIMIT nor, with joins, a first statement for the keys of the page.
import type { FindManyOptions, ObjectLiteral } from "typeorm";
import { isCollated } from "../../sql/stored-form";
import { mainEntity, type Builder } from "../builder-state";

interface Finding extends Builder {
  readonly findOptions: FindManyOptions;
  /** The SQL that was made of the find options' `where`. */
  readonly conditions: string;
}

/** Whether no more than one row of the main entity can match. */
function hasSingleRoot(builder: Finding): boolean {
  const { findOptions, conditions, expressionMap: map } = builder;
  const where = findOptions.where as ObjectLiteral | undefined;
  const entity = mainEntity(builder);
  if (where?.constructor !== Object || !entity || entity.tableType === "view") return false;

  const condition = map.wheres.length === 1 && map.wheres[0]!.condition;
  if (condition !== conditions && condition !== `(${conditions})`) return false;
  return entity.primaryColumns.every((column) => {
    const value: unknown = column.embeddedMetadata || column.transformer ? null : where[column.propertyName];
    // MySQL takes many texts for one number.
    return typeof value === "string" || (typeof value === "number" && !isCollated(column));
  });
}

/** Starts a load of entities, without its `take` where that can change nothing. */
export function withoutNeedlessPage<T>(builder: Finding, load: () => T): T {
  const map = builder.expressionMap;
  const { take } = map;
  if (!take || map.skip || map.cacheId || map.lockMode || !hasSingleRoot(builder)) return load();
  map.take = undefined;
  try {
    return load();
  } finally {
    map.take = take;
  }
}
