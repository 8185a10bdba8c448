// The stored rows that an upsert meets.
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { softRowsOf, type Insertion } from "../../policy/policy";
import { distinctKeys, isWhole } from "../../sql/keys";
import { ownName, rootOf } from "../../sql/names";
import { keySelection, narrowed } from "../../sql/selection";
import type { Session } from "../../sql/session";
import type { Builder } from "../builder-state";

type Columns = readonly ColumnMetadata[];

export function conflictColumns(builder: Builder, entity: EntityMetadata): Columns | undefined {
  const conflict = builder.expressionMap.onUpdate?.conflict;
  const columns = Array.isArray(conflict)
    ? conflict.map((name) => entity.findColumnWithDatabaseName(name))
    : undefined;
  return columns?.every((column) => column !== undefined) ? columns : undefined;
}

export function isLiveKey(entity: EntityMetadata, columns: Columns): boolean {
  const names = (key: Columns): string => String(key.map((column) => column.databaseName).sort());
  return softRowsOf(entity)?.liveKeys.some((key) => names(key) === names(columns)) ?? false;
}

/** The keys on which the statement can meet an existing row. */
function conflictKeys(builder: Builder, session: Session, entity: EntityMetadata): Columns[] {
  const named = conflictColumns(builder, entity);
  if (named && !session.dialect.upsertMatchesAnyKey) return [named];
  const { primaryColumns, uniques, indices } = rootOf(entity);
  const declared = [...uniques, ...indices.filter((index) => index.isUnique && !index.where)].map(
    ({ columns }) => columns,
  );
  return [primaryColumns, ...declared, ...(softRowsOf(entity)?.liveKeys ?? [])].filter(
    (key) => key.length > 0,
  );
}

export async function conflictsOf(
  builder: Builder,
  write: Insertion,
  session: Session,
): ReturnType<Insertion["conflicts"]> {
  const { entity, rows } = write;
  const soft = softRowsOf(entity);
  const keys = write.isUpsert ? conflictKeys(builder, session, entity) : [];
  const conditions: string[] = [];
  for (const columns of keys) {
    const holders = keySelection(entity, distinctKeys(await write.evaluate(session, columns)), [...columns]);
    const live = isLiveKey(entity, columns) ? soft!.liveSql(ownName(entity)) : undefined;
    conditions.push(...narrowed(holders, live).conditions);
  }
  const isFound = (row: ObjectLiteral): boolean =>
    keys.some((columns) => {
      const value = write.known(columns, [row])?.[0];
      // MySQL takes an id of 0 for none.
      const isGenerated = columns.some((column, index) => column.isGenerated && value?.[index] === 0);
      return value && isWhole(value) && !isGenerated && !(isLiveKey(entity, columns) && soft!.isDeleted(row));
    });
  return { stored: { conditions }, others: rows.filter((row) => !isFound(row)) };
}
