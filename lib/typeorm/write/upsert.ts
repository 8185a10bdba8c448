// Keeps an upsert off the rows that it may not change.
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import { dialectOf } from "../../dialect";
import { driverError, flag } from "../../dialect/contracts/rows";
import { FilterError, InvalidValueError } from "../../errors";
import { softRowsOf, type Insertion, type Step } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { requiredRules, scopeRules, visibleSql, type RuleChoice } from "../../policy/visibility";
import { writableSql } from "../../policy/writable";
import { distinctKeys, exactSql, keyText } from "../../sql/keys";
import { allOf, columnSql, familyOf, ownName, rootOf, unless } from "../../sql/names";
import { discriminatorSql, keySelection, lockKeys, narrowed, selectValues } from "../../sql/selection";
import { mainEntity, setState, type Builder } from "../builder-state";
import { conflictColumns, isLiveKey } from "./conflicts";
import { changeByCriteria } from "./criteria-change";
import { rowDeleted, rowOutside } from "./hidden-row";
import { decidingColumns, insertionChecks, keyDemands, type KeyCheck } from "./key-checks";
import { proveKeys } from "./key-proof";

/** The existing rows that the statement may overwrite. It meets those of every class of the table. */
function overwritableSql(
  entity: EntityMetadata,
  alias: string,
  scope: Scope,
  only?: RuleChoice,
): string | undefined {
  const own = writableSql(entity, alias, scope, { only });
  if (entity === rootOf(entity)) return own;
  const isGuarded = (other: EntityMetadata): boolean => {
    try {
      return (
        writableSql(other, alias, scope, { only: only ?? scopeRules }) !==
        writableSql(entity, alias, scope, { only: only ?? scopeRules })
      );
    } catch (error) {
      if (error instanceof FilterError) return true;
      throw error;
    }
  };
  const family = familyOf(entity);
  const strangers = familyOf(rootOf(entity)).filter((other) => !family.includes(other) && isGuarded(other));
  return allOf([own, strangers.length > 0 && `NOT (${discriminatorSql(strangers, alias)})`]);
}

/** Makes the statement name the partial index of its key, and keep off hidden rows. */
export function withUpsertGuard(builder: Builder, scope: Scope, sql: string): string {
  const { onUpdate, onIgnore, onConflict, mainAlias } = builder.expressionMap as Builder["expressionMap"] & {
    onConflict?: string;
  };
  const entity = mainEntity(builder)!;
  if (onConflict && /DO\s+UPDATE/i.test(onConflict) && overwritableSql(entity, "row", scope, requiredRules)) {
    throw new FilterError(
      { entity: entity.name },
      "onConflict() could update a row outside a required filter",
      "Use orUpdate()",
    );
  }
  if (!onUpdate) return sql;

  const dialect = dialectOf(builder.connection);
  const soft = softRowsOf(entity);
  const conflict = conflictColumns(builder, entity);
  let guarded = sql;
  if (conflict && dialect.partialIndexes && !onUpdate.indexPredicate && isLiveKey(entity, conflict)) {
    const target = `ON CONFLICT ( ${conflict.map((column) => columnSql(column)).join(", ")} )`;
    guarded = sql.replace(target, () => `${target} WHERE ${soft!.liveSql(undefined)}`);
  }
  const isAliased = sql.includes(` AS "${mainAlias!.name}"(`);
  const alias = isAliased ? builder.escape(mainAlias!.name) : ownName(entity);
  const allowed = overwritableSql(entity, alias, statementScope(builder, entity, scope));
  if (allowed && onIgnore && dialect.upsertMatchesAnyKey) {
    throw new InvalidValueError(
      { entity: entity.name },
      "orIgnore() would switch off the guard that keeps orUpdate() off hidden rows",
      "Use one of the two",
    );
  }
  return allowed
    ? dialect.guardUpsert(guarded, allowed, columnSql(entity.primaryColumns[0]!, alias))
    : guarded;
}

/** The statement has no cascade, so it must not clear a marker itself, not even inside `withDeleted`. */
function statementScope(builder: Builder, entity: EntityMetadata, scope: Scope): Scope {
  const marker = softRowsOf(entity)?.marker.databaseName;
  return marker && builder.expressionMap.onUpdate?.overwrite?.includes(marker)
    ? { ...scope, deleted: false }
    : scope;
}

export function upsertSteps(builder: Builder, write: Insertion): (Step | undefined)[] {
  return write.isUpsert
    ? [restoreStep(builder, write), refusalStep(builder, write), mixedKeysStep(write)]
    : [];
}

/** Inside `withDeleted`, a live marker restores the row that it meets. */
function restoreStep(builder: Builder, write: Insertion): Step | undefined {
  const { entity, scope } = write;
  const soft = softRowsOf(entity);
  if (!soft || !scope.deleted || !write.overwrites(soft.marker)) return undefined;
  const alias = ownName(entity);
  const deleted = allOf([unless(soft.liveSql(alias)), overwritableSql(entity, alias, scope)]);

  return async (session, send) => {
    const { stored, others } = await write.conflicts(session);
    const found = await selectValues(session, entity, narrowed(stored, deleted), ["1"], "");
    if (found.length === 0) return send();
    await session.protect();
    const keys = await lockKeys(session, entity, narrowed(stored, deleted));

    // The other values come first: they may move the row from a deleted parent, or give up a unique value.
    const first = setState((builder as Builder & { clone(): Builder }).clone(), { scope });
    const { onUpdate } = builder.expressionMap;
    const unmatched = new Set<ObjectLiteral>(others);
    const overwrite = onUpdate.overwrite?.filter((name) => name !== soft.marker.databaseName);
    Object.assign(first.expressionMap, {
      valuesSet: write.rows.filter((row) => !unmatched.has(row)),
      onUpdate: { ...onUpdate, overwrite, skipUpdateIfNoValuesChanged: false },
      callListeners: false,
      updateEntity: false,
    });
    first.queryRunner = session.runner;
    if (overwrite?.length) await (first as Builder & { execute(): Promise<unknown> }).execute();
    await changeByCriteria(session, "restore", { entity, selection: keySelection(entity, keys) });
    return send();
  };
}

/** The SQL guard alone would skip a hidden row in silence, or fail with an error that explains nothing. */
function refusalStep(builder: Builder, write: Insertion): Step | undefined {
  const { entity } = write;
  const alias = ownName(entity);
  const scope = statementScope(builder, entity, write.scope);
  const inside = overwritableSql(entity, alias, scope, scopeRules);
  const allowed = allOf([inside, visibleSql(entity, alias, scope, { only: (rule) => !scopeRules(rule) })]);
  if (!allowed) return undefined;

  return async (session, send) => {
    const { stored } = await write.conflicts(session);
    // No lock: on MySQL, locking keys that are not there yet makes parallel upserts deadlock.
    const hidden = await selectValues(
      session,
      entity,
      narrowed(stored, unless(allowed)),
      [flag(inside ?? "1 = 1")],
      "",
    );
    if (hidden.some(([isInside]) => Number(isInside) === 0)) {
      // The unique value that met the row may be a key, which must be refused like one to no row.
      const references = insertionChecks(write, undefined).filter((check) => check.inside);
      await proveKeys(session, references);
      throw rowOutside(entity);
    }
    if (hidden.length > 0) throw rowDeleted(entity);
    try {
      return await send();
    } catch (error) {
      if (!session.dialect.isGuardFailure(driverError(error))) throw error;
      throw inside ? rowOutside(entity) : rowDeleted(entity);
    }
  };
}

/** An upsert that overwrites only a part of a key leaves a value that no given row has. */
function mixedKeysStep(write: Insertion): Step | undefined {
  const { entity } = write;
  const alias = ownName(entity);
  const mixed = keyDemands(entity, write.scope).filter(
    ({ key }) => new Set(decidingColumns(key).map((column) => write.overwrites(column))).size > 1,
  );
  if (mixed.length === 0) return undefined;

  return async (session, send) => {
    await session.protect();
    const affected = await send();
    const { stored } = await write.conflicts(session);
    const isLive = flag(softRowsOf(entity)?.liveSql(alias) ?? "1 = 1");
    for (const demand of mixed) {
      const { columns, holders } = demand.key;
      const expressions = [isLive, ...columns.map((column) => exactSql(column, alias))];
      const rows = await selectValues(
        session,
        entity,
        narrowed(stored, holders?.sql(alias)),
        expressions,
        "",
      );
      const live = new Set(rows.filter(([state]) => Number(state) === 1).map((row) => keyText(row.slice(1))));
      const check: KeyCheck = {
        ...demand,
        holder: entity,
        gated: undefined,
        values: async () => distinctKeys(rows.map((row) => row.slice(1))),
        isOfLiveRow: async (_, value) => live.has(keyText(value)),
        mayFollow: () => false,
      };
      await proveKeys(session, [check]);
    }
    return affected;
  };
}
