import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../../dialect";
import { driverError } from "../../dialect/contracts/rows";
import { FilterError, InvalidValueError } from "../../errors";
import { softRowsOf, type Insertion, type Step } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { requiredRules, visibleSql } from "../../policy/visibility";
import { distinctKeys } from "../../sql/keys";
import { columnSql, ownName, rootOf } from "../../sql/names";
import { keySelection, narrowed } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { mainEntity, type Builder } from "../builder-state";
import { refuseHidden, rowDeleted, rowOutside } from "./hidden-row";

type Columns = readonly ColumnMetadata[];

function conflictColumns(builder: Builder, entity: EntityMetadata): Columns | undefined {
  const conflict = builder.expressionMap.onUpdate?.conflict;
  const columns = Array.isArray(conflict)
    ? conflict.map((name) => entity.findColumnWithDatabaseName(name))
    : undefined;
  return columns?.every((column) => column !== undefined) ? columns : undefined;
}

function isLiveKey(entity: EntityMetadata, columns: Columns): boolean {
  const names = (key: Columns): string => String(key.map((column) => column.databaseName).sort());
  return softRowsOf(entity)?.liveKeys.some((key) => names(key) === names(columns)) ?? false;
}

/** An upsert has no cascade, so it cannot bring a row back, not even inside `withDeleted`. */
function upsertScope(builder: Builder, entity: EntityMetadata, scope: Scope): Scope {
  const marker = softRowsOf(entity)?.marker.databaseName;
  return marker && builder.expressionMap.onUpdate?.overwrite?.includes(marker)
    ? { ...scope, deleted: false }
    : scope;
}

/** Makes the statement name the partial index of its key, and keep off hidden rows. */
export function withUpsertGuard(builder: Builder, scope: Scope, sql: string): string {
  const { onUpdate, onIgnore, onConflict, mainAlias } = builder.expressionMap as Builder["expressionMap"] & {
    onConflict?: string;
  };
  const entity = mainEntity(builder)!;
  if (
    onConflict &&
    /DO\s+UPDATE/i.test(onConflict) &&
    visibleSql(entity, "row", scope, { only: requiredRules })
  ) {
    throw new FilterError(
      { entity: entity.name },
      "onConflict() could update a row outside a required filter",
      "Use orUpdate()",
    );
  }
  if (!onUpdate) return sql;

  const dialect = dialectOf(builder.connection);
  const conflict = conflictColumns(builder, entity);
  let guarded = sql;
  if (conflict && dialect.partialIndexes && !onUpdate.indexPredicate && isLiveKey(entity, conflict)) {
    const target = `ON CONFLICT ( ${conflict.map((column) => columnSql(column)).join(", ")} )`;
    guarded = sql.replace(target, () => `${target} WHERE ${softRowsOf(entity)!.liveSql(undefined)}`);
  }
  const isAliased = sql.includes(` AS "${mainAlias!.name}"(`);
  const alias = isAliased ? builder.escape(mainAlias!.name) : ownName(entity);
  const visible = visibleSql(entity, alias, upsertScope(builder, entity, scope));
  if (visible && onIgnore && dialect.upsertMatchesAnyKey) {
    throw new InvalidValueError(
      { entity: entity.name },
      "orIgnore() would switch off the guard that keeps orUpdate() off hidden rows",
      "Use one of the two",
    );
  }
  return visible
    ? dialect.guardUpsert(guarded, visible, columnSql(entity.primaryColumns[0]!, alias))
    : guarded;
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

/** The SQL guard alone would skip a hidden row in silence, or fail with an error that explains nothing. */
export function upsertStep(builder: Builder, write: Insertion): Step | undefined {
  const { entity } = write;
  if (!builder.expressionMap.onUpdate) return undefined;
  const scope = upsertScope(builder, entity, write.scope);
  if (!visibleSql(entity, ownName(entity), scope)) return undefined;

  return async (session, send) => {
    const soft = softRowsOf(entity);
    for (const columns of conflictKeys(builder, session, entity)) {
      const onlyLive = isLiveKey(entity, columns);
      if (onlyLive && !visibleSql(entity, ownName(entity), { ...scope, deleted: true })) continue;
      const rows = keySelection(entity, distinctKeys(await write.evaluate(session, columns)), [...columns]);
      // No lock: on MySQL, locking keys that are not there yet makes parallel upserts deadlock.
      await refuseHidden(
        session,
        entity,
        narrowed(rows, onlyLive ? soft?.liveSql(ownName(entity)) : undefined),
        scope,
        "",
      );
    }
    try {
      return await send();
    } catch (error) {
      if (!session.dialect.isGuardFailure(driverError(error))) throw error;
      throw visibleSql(entity, ownName(entity), { ...scope, deleted: true })
        ? rowOutside(entity)
        : rowDeleted(entity);
    }
  };
}
