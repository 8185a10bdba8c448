import { keyConditions, keyText, type Condition, type Key } from "../../sql/keys";
import { columnSql, ownName, tableSql } from "../../sql/names";
import { keySelection, lockKeys, updateSelected } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { addCount, type Counts, type Edge, type Table } from "../model";
import { lockFellows } from "./fellows";
import { beneath, linksOf } from "./sql";

const removesChildren = (table: Table): boolean => table.children.some(({ action }) => action === "DELETE");

const nameOf = ({ entity }: Table, key: Key): string => entity.tablePath + keyText(key);

/** Physical removal along `DELETE` relations, children and link rows first. */
export class PhysicalRemoval {
  private readonly seen = new Set<string>();

  constructor(
    private readonly session: Session,
    private readonly counts: Counts = {},
  ) {}

  /** Removes the children that `DELETE` relations give these rows. */
  async beneath(table: Table, rows: Condition): Promise<void> {
    const { session } = this;
    for (const edge of table.children) {
      if (edge.action !== "DELETE") continue;
      const { child } = edge;
      await lockFellows(session, edge, rows);
      const children = beneath(edge, table, rows);
      if (removesChildren(child) || child.junctions.length > 0) {
        const keys = await lockKeys(session, child.entity, { conditions: [children.membership] });
        await this.unlink(
          edge,
          keys.filter((key) => this.seen.has(nameOf(child, key))),
        );
        await this.rows(child, keys);
      } else {
        addCount(this.counts, child, await session.change(session.dialect.joinedDelete(children)));
      }
    }
  }

  async rows(table: Table, keys: readonly Key[]): Promise<void> {
    const { session, seen } = this;
    const { entity } = table;
    const fresh = keys.filter((key) => seen.size < seen.add(nameOf(table, key)).size);
    for (const rows of keyConditions(entity.primaryColumns, fresh)) {
      await this.beneath(table, rows);
      for (const key of table.junctions)
        await session.change(session.dialect.joinedDelete(linksOf(key, table, rows)));
      await session.change(`DELETE FROM ${tableSql(entity)} WHERE ${rows(ownName(entity))}`);
    }
    addCount(this.counts, table, fresh.length);
  }

  /** These children are to go with or after their parents, so their keys must not hold the parents back. */
  private async unlink({ holder, columns }: Edge, keys: readonly Key[]): Promise<void> {
    const set = columns.filter(({ isNullable }) => isNullable).map((column) => `${columnSql(column)} = NULL`);
    if (set.length > 0)
      await updateSelected(this.session, holder, keySelection(holder, keys), set.join(", "));
  }
}
