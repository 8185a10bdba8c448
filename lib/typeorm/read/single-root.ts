// With `take` and joins, TypeORM first asks for the keys of the page. `findOne` by key knows them already.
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
  const [clause, other] = map.wheres;
  const isAsFound = !other && (clause?.condition === conditions || clause?.condition === `(${conditions})`);
  if (!isAsFound || where?.constructor !== Object) return false;

  const primaryColumns = mainEntity(builder)?.primaryColumns ?? [];
  return (
    primaryColumns.length > 0 &&
    mainEntity(builder)!.tableType !== "view" &&
    primaryColumns.every((column) => {
      const value: unknown =
        column.embeddedMetadata || column.transformer ? null : where[column.propertyName];
      return typeof value === "string" || (typeof value === "number" && !isCollated(column));
    })
  );
}

/** Starts a load of entities without the statement for the keys of its page, where that can change nothing. */
export function withoutNeedlessPage<T>(builder: Finding, load: () => T): T {
  const map = builder.expressionMap;
  const { take } = map;
  const isPlainPage = take && !map.skip && map.joinAttributes.length > 0 && !map.cacheId && !map.lockMode;
  if (!isPlainPage || !hasSingleRoot(builder)) return load();
  map.take = undefined;
  try {
    return load();
  } finally {
    map.take = take;
  }
}
