// A migration sees the tables of its own time, which may lack the columns that today's mapping hides rows by.
import type { DataSource, EntityMetadata, QueryRunner } from "typeorm";
import { Slot } from "../../context";
import { writtenKeys } from "../../policy/foreign-keys";
import { linkEntities } from "../../policy/link-entities";
import { policies } from "../../policy/policy";
import { UNHIDDEN } from "../../policy/scope";
import { rootOf } from "../../sql/names";
import { withRunner, type Connection } from "../../sql/session";
import { mainEntity, runnerWithState, setState, stateOf, type Builder } from "../builder-state";

/** While a migration runs: the tables that it has found up to date. */
const migration = new Slot<Set<EntityMetadata>>();
const asOnStock = new WeakSet<Builder>();

export function watchMigrations({ migrations }: DataSource): void {
  for (const instance of migrations) {
    for (const method of ["up", "down"] as const) {
      const run = (instance[method] as typeof instance.up | undefined)?.bind(instance);
      if (run) instance[method] = (runner) => migration.run(new Set(), () => run(runner));
    }
  }
}

export function isMigrating(): boolean {
  return migration.get() !== undefined;
}

/** Whether the builder is sending a statement of a migration that is older than the mapping. */
export function isAsOnStock(builder: Builder): boolean {
  return asOnStock.has(builder);
}

async function isOlder(runner: QueryRunner, entity: EntityMetadata): Promise<boolean> {
  const table = rootOf(linkEntities.get(entity) ?? entity);
  const policy = policies.get(table);
  const current = migration.get()!;
  if (!policy?.rules.length || current.has(table)) return false;
  // A table that has what a soft delete needs keeps its rows, whatever else it lacks.
  const needed = policy.soft?.ownColumns ?? table.columns.filter((column) => !column.isVirtualProperty);
  for (const { databaseName } of needed)
    if (!(await runner.hasColumn(table.tablePath, databaseName))) return true;
  current.add(table);
  return false;
}

/** Whether a migration is running, and one of the tables is not yet as it is mapped. */
export function predatesMapping(source: Connection, entities: readonly EntityMetadata[]): Promise<boolean> {
  return withRunner(source, async (runner) => {
    for (const entity of isMigrating() ? entities : []) if (await isOlder(runner, entity)) return true;
    return false;
  });
}

/** Runs `ours`, unless the statement belongs to a migration that is older than what we would add to it. */
export function unlessOlderMigration<T>(
  builder: Builder,
  ours: () => Promise<T>,
  stock: () => Promise<T>,
): Promise<T> {
  return isMigrating() ? inMigration(builder, ours, stock) : ours();
}

async function inMigration<T>(builder: Builder, ours: () => Promise<T>, stock: () => Promise<T>): Promise<T> {
  const entity = mainEntity(builder)!;
  const writesKeys = ["insert", "update"].includes(builder.expressionMap.queryType);
  const targets = [
    ...(writesKeys ? (writtenKeys.get(entity) ?? []) : []).map(({ target }) => target),
    ...(entity.isJunction && !linkEntities.has(entity)
      ? entity.columns.flatMap((column) => column.referencedColumn?.entityMetadata ?? [])
      : []),
  ];
  const state = stateOf(builder) ?? {};
  const isOwnOlder = await predatesMapping(builder, [entity]);
  if (!isOwnOlder && !(await predatesMapping(builder, targets))) return ours();

  return withRunner(builder, async (runner) => {
    const { queryRunner, expressionMap: map } = builder;
    const { callListeners } = map;
    // Its own rows stay hidden if only a table that it points to is older.
    if (isOwnOlder || entity.isJunction) setState(builder, { ...state, scope: UNHIDDEN });
    if (isOwnOlder) asOnStock.add(builder);
    // TypeORM reloads generated values, and our subscriber would stop a physical delete.
    builder.queryRunner = runnerWithState(runner, { scope: UNHIDDEN });
    if (isOwnOlder && map.queryType === "delete") map.callListeners = false;
    try {
      return await stock();
    } finally {
      asOnStock.delete(builder);
      Object.assign(setState(builder, state), { queryRunner });
      map.callListeners = callListeners;
    }
  });
}
