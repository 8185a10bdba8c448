// Keeps the owner of a hidden row in the result, also under a lock.
import { DriverUtils } from "typeorm/driver/DriverUtils";
import type { JoinAttribute } from "typeorm/query-builder/JoinAttribute";
import { dialectOf } from "../../dialect";
import { canHide } from "../../policy/visibility";
import { joinSql, tableSql } from "../../sql/names";
import type { Builder } from "../builder-state";

/** A property with a name, since a clone of the builder copies those. */
type Join = JoinAttribute & { keepsakeWidened?: true };

const ROW_LOCKS = /^(pessimistic|for)_/;

function widenedJoins({ expressionMap }: Builder): Join[] {
  return expressionMap.joinAttributes.filter((join: Join) => join.keepsakeWidened);
}

/** Find options and eager loading inner-join a required to-one. Its owner must load even if the target is hidden. */
export function keepOwnerOfHiddenTarget(builder: Builder, join: Join): void {
  const { relation } = join;
  if (!relation || relation.isNullable || !relation.isWithJoinColumn) return;
  const parent = join.parentAlias!;
  const above: Join | undefined = builder.expressionMap.joinAttributes.find(
    ({ alias }) => alias.name === parent,
  );
  if (!canHide(relation) && !above?.keepsakeWidened) return;
  // TypeORM itself makes an outer join to an entity that has a `deleteDateColumn`, and beneath that.
  if (join.direction === "LEFT" && above?.direction === "LEFT" && !above.keepsakeWidened) return;
  const { propertyName, propertyPath } = relation;
  const { driver } = builder.connection;
  const isAutomatic = [propertyName, propertyPath, `${parent}_${propertyPath.replace(".", "_")}`].some(
    (name) => DriverUtils.buildAlias(driver, { joiner: "__" }, parent, name) === join.alias.name,
  );
  if (isAutomatic) Object.assign(join, { direction: "LEFT", keepsakeWidened: true });
}

/** The widened joins whose rows the query locks, each with the alias under which it does, where that takes one. */
function lockedAliases(builder: Builder): Map<string, string> | undefined {
  const { lockMode, lockTables } = builder.expressionMap;
  if (!lockMode || !ROW_LOCKS.test(lockMode) || !dialectOf(builder.connection).lockableOuterJoin)
    return undefined;
  const names = widenedJoins(builder).map(({ alias }) => builder.escape(alias.name));
  if (!names.some((name) => lockTables?.includes(name) ?? true)) return undefined;
  return new Map(names.map((name, index) => [name, `keepsake_locked${index}`]));
}

/** Keeps the locks that the query had with TypeORM's inner joins. */
export function withLockableJoins(builder: Builder, sql: string): string {
  const locked = lockedAliases(builder);
  if (!locked) return sql;
  return widenedJoins(builder).reduce((text, { relation, alias: { name }, parentAlias }) => {
    const table = tableSql(relation!.inverseEntityMetadata);
    const [alias, parent] = [builder.escape(name), builder.escape(parentAlias!)];
    const inner = locked.get(alias)!;
    const on = joinSql(relation!.joinColumns, locked.get(parent) ?? parent, inner);
    const joined = dialectOf(builder.connection).lockableOuterJoin!(
      `${table} ${inner} ON ${on}`,
      inner,
      alias,
    );
    return text.replace(` LEFT JOIN ${table} ${alias} ON `, () => ` ${joined} ON `);
  }, sql);
}

/** Renders the lock clause for the joins of `withLockableJoins`. */
export function withLockedTables(builder: Builder, render: () => string): string {
  const locked = lockedAliases(builder);
  if (!locked) return render();
  const map = builder.expressionMap;
  const { lockTables } = map;
  const tables = map.aliases.filter(({ type }) => type === "from" || type === "join");
  map.lockTables = (lockTables ?? tables.map(({ name }) => builder.escape(name))).map(
    (name) => locked.get(name) ?? name,
  );
  try {
    return render();
  } finally {
    map.lockTables = lockTables;
  }
}
