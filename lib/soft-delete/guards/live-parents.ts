import type { ObjectLiteral, QueryRunner } from "typeorm";
import { flag } from "../../dialect/contracts/rows";
import type { Step, WriteGuard } from "../../policy/policy";
import { distinctKeys, isWhole, keyText, stored, type Key } from "../../sql/keys";
import { columnSql, ownName, unless } from "../../sql/names";
import { keySelection, narrowed, selectValues } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { parentDeleted } from "../cascade/blocked";
import { holdsDeleted, isGuarded, liveSql, type Edge, type Table } from "../model";

/** The parents that a session has found live, and holds locked: `save` sends one statement per row. */
const known = new WeakMap<QueryRunner, { readonly session: Session; readonly parents: Set<string> }>();

export function forgetLiveParents({ runner }: Session): void {
  known.delete(runner);
}

/** Takes a share lock on each parent, which a deletion of it has to wait for, and tells whether one is deleted. */
async function anyDeleted(session: Session, edge: Edge, keys: readonly Key[]): Promise<boolean> {
  const { parent, referenced } = edge;
  if (known.get(session.runner)?.session !== session)
    known.set(session.runner, { session, parents: new Set() });
  const { parents } = known.get(session.runner)!;
  const alias = ownName(parent.entity);
  const order = referenced.map((column) => columnSql(column, alias)).join(", ");
  const nameOf = (key: Key): string => parent.entity.tablePath + order + keyText(key);

  const unknown = distinctKeys(keys).filter((key) => !parents.has(nameOf(key)));
  const rows = {
    ...keySelection(parent.entity, unknown, [...referenced]),
    suffix: unknown.length > 1 ? ` ORDER BY ${order}` : "",
  };
  const states = await selectValues(
    session,
    parent.entity,
    rows,
    [flag(liveSql(parent, alias))],
    parent.keyLock ?? session.dialect.shareLock,
  );
  if (states.some(([isLive]) => Number(isLive) === 0)) return true;
  for (const key of unknown) parents.add(nameOf(key));
  return false;
}

/** Refuses a write that would leave a live row under a deleted parent. One SELECT per key and statement. */
export function liveParentsGuard(table: Table): WriteGuard {
  const edges = table.parents.filter(isGuarded);
  const { entity } = table;
  const isLive = (row: ObjectLiteral): boolean => !holdsDeleted(table, row);
  const mayPoint = (keys: readonly Key[] | undefined): boolean => keys?.some(isWhole) ?? true;

  return {
    // Listeners may still change the rows, so this only takes the locks. Each insert does its own check.
    async prepare(session, rows) {
      for (const edge of edges) {
        const values = rows.map((row) => edge.columns.map((column): unknown => column.getEntityValue(row)));
        const plain = values.filter(
          (key) => isWhole(key) && !key.some((value) => typeof value === "function"),
        );
        await anyDeleted(
          session,
          edge,
          plain.map((key) => key.map((value, index) => stored(edge.columns[index]!, value))),
        );
      }
    },

    insert(write): Step | undefined {
      // An upsert gives the key to a live row, whatever marker the new one would have had.
      const moves = edges.some(({ columns }) => columns.some((column) => write.overwrites(column)));
      const rows = moves ? write.rows : write.rows.filter(isLive);
      const pointing = edges
        .map((edge) => ({ edge, keys: write.known(edge.columns, rows) }))
        .filter(({ keys }) => mayPoint(keys));
      if (pointing.length === 0) return undefined;
      return async (session, send) => {
        for (const { edge, keys } of pointing) {
          if (await anyDeleted(session, edge, keys ?? (await write.evaluate(session, edge.columns, rows))))
            throw parentDeleted(edge);
        }
        return send();
      };
    },

    update(write): Step | undefined {
      const changed = edges.filter(
        ({ columns }) => columns.some((column) => write.sets(column)) && mayPoint(write.known(columns)),
      );
      if (changed.length === 0) return undefined;
      return async (session, send) => {
        for (const edge of changed) {
          if (!(await anyDeleted(session, edge, await write.evaluate(session, edge.columns)))) continue;
          // A deleted row may point to a deleted parent.
          const live = liveSql(table, ownName(entity));
          const moved = await selectValues(
            session,
            entity,
            narrowed(write.selection(), live),
            ["1"],
            session.dialect.shareLock,
          );
          if (moved.length > 0) throw parentDeleted(edge);
          write.narrow(unless(live));
        }
        return send();
      };
    },
  };
}
