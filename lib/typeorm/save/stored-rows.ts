import type { EntityMetadata, ObjectLiteral, QueryRunner } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../../dialect";
import { flag } from "../../dialect/contracts/rows";
import { softRowsOf } from "../../policy/policy";
import { UNHIDDEN, type Scope } from "../../policy/scope";
import { requiredRules, scopeRules, visibleSql } from "../../policy/visibility";
import { chunks, idText, keyConditions } from "../../sql/keys";
import { setState } from "../builder-state";
import { hidingRows } from "../values/select-builder";
import { keysOf, RowNames } from "./row-names";

/** A row as the database has it, hidden or not. */
export interface StoredRow {
  readonly row: ObjectLiteral;
  readonly deleted: boolean;
  /** Outside a restriction or a filter. */
  readonly outside: boolean;
  /** Outside a required filter. */
  readonly foreign: boolean;
}

export interface StoredRowsQuery {
  /** What `outside` and `foreign` are judged by. */
  readonly scope: Scope;
  /** The relations to load the ids of. */
  readonly relations?: readonly string[];
  /** The scope to load under. By default nothing is hidden. */
  readonly view?: Scope;
  /** By default all that are selected by default. */
  readonly columns?: readonly ColumnMetadata[];
  /** A locking read waits for other writers, and sees past the transaction's snapshot. */
  readonly lock?: boolean;
}

const ALIAS = "keepsake_stored";

/** For each object its stored row, however it spells its key. */
export async function loadNamed(
  runner: QueryRunner,
  entity: EntityMetadata,
  objects: readonly unknown[],
  query: StoredRowsQuery,
  names = new RowNames(runner),
): Promise<(StoredRow | undefined)[]> {
  const found = await loadStored(runner, entity, objects, query);
  const rows = objects.map((object) => found.get(idText(entity, object) ?? ""));
  if (found.size === 0 || !rows.includes(undefined)) return rows;

  const all = [...found.values()];
  await names.match(
    entity,
    keysOf(entity, objects),
    keysOf(
      entity,
      all.map(({ row }) => row),
    ),
  );
  const named = new Map(all.map((stored) => [names.ofRow(entity, stored.row), stored]));
  return objects.map((object) => named.get(names.ofRow(entity, object)));
}

/** The stored rows of some entity objects, by `idText`. No listener is called. */
export async function loadStored(
  runner: QueryRunner,
  entity: EntityMetadata,
  objects: readonly unknown[],
  { scope, relations = [], view = UNHIDDEN, columns, lock }: StoredRowsQuery,
): Promise<Map<string, StoredRow>> {
  const { connection, primaryColumns } = entity;
  const alias = connection.driver.escape(ALIAS);
  const states = {
    live: softRowsOf(entity)?.liveSql(alias),
    inside: visibleSql(entity, alias, scope, { only: scopeRules }),
    ours: visibleSql(entity, alias, scope, { only: requiredRules }),
  };
  const keys = keysOf(entity, objects);
  const found = new Map<string, StoredRow>();

  // TypeORM loads relation ids with one OR per row.
  for (const condition of chunks(keys).flatMap((chunk) => keyConditions(primaryColumns, chunk))) {
    const builder = setState(connection.createQueryBuilder(entity.target, ALIAS, runner), { scope: view });
    if (columns)
      builder.select([...primaryColumns, ...columns].map((column) => `${ALIAS}.${column.propertyPath}`));
    for (const [name, sql] of Object.entries(states))
      if (sql) builder.addSelect(flag(sql), `keepsake_${name}`);
    builder.expressionMap.withDeleted = view === UNHIDDEN;
    if (lock && dialectOf(connection).updateLock) builder.setLock("pessimistic_write");
    if (relations.length > 0)
      builder.loadAllRelationIds({ relations: [...relations], disableMixedMap: true });
    builder.where(condition(alias)).cache(false).callListeners(false);
    const { entities, raw } = await hidingRows(builder as never, () =>
      builder.getRawAndEntities<ObjectLiteral>(),
    );

    entities.forEach((row, index) => {
      const fails = (name: keyof typeof states): boolean =>
        Number(raw[index]?.[`keepsake_${name}`] ?? 1) === 0;
      found.set(idText(entity, row) ?? "", {
        row,
        deleted: fails("live"),
        outside: fails("inside"),
        foreign: fails("ours"),
      });
    });
  }
  return found;
}
