import { keyConditions, keyText, type Condition, type Key } from "../../sql/keys";
import { columnSql, ownName } from "../../sql/names";
import { keySelection, lockKeys } from "../../sql/selection";
import type { Session } from "../../sql/session";
import type { Edge, Table } from "../model";
import type { ChangedRows } from "./changed-rows";
import { lockFellows } from "./fellows";
import { requireWritable } from "./owned";
import { beneath, linksOf } from "./sql";
import { sparingUnseen } from "./unseen";
import { deleteJoined, removeRows, updateRows } from "./writes";

const removesChildren = (table: Table): boolean => table.children.some(({ action }) => action === "DELETE");

const nameOf = ({ entity }: Table, key: Key): string => entity.tablePath + keyText(key);

/** Physical removal along `DELETE` relations, children and link rows first. */
export class PhysicalRemoval {
  private readonly seen = new Set<string>();

  constructor(
    private readonly session: Session,
    private readonly changed?: ChangedRows,
  ) {}

  /** Removes the children that `DELETE` relations give these rows. */
  async beneath(table: Table, rows: Condition): Promise<void> {
    const { session } = this;
    for (const edge of table.children) {
      if (edge.action !== "DELETE") continue;
      const { child } = edge;
      await lockFellows(session, edge, rows);
      const children = beneath(edge, table, rows);
      await requireWritable(session, child, () => [() => children.membership]);
      if (removesChildren(child) || child.junctions.length > 0 || this.changed?.isHeard) {
        const keys = await lockKeys(session, child.entity, { conditions: [children.membership] });
        await this.unlink(
          edge,
          keys.filter((key) => this.seen.has(nameOf(child, key))),
        );
        await this.rows(child, keys);
      } else {
        const doomed = [{ entity: child.entity, where: children.membership }];
        const removed = await sparingUnseen(session, doomed, true, () => deleteJoined(session, children));
        this.changed?.count(child, removed);
      }
    }
  }

  async rows(table: Table, keys: readonly Key[]): Promise<void> {
    const { session, seen } = this;
    const { entity } = table;
    const fresh = keys.filter((key) => seen.size < seen.add(nameOf(table, key)).size);
    for (const rows of keyConditions(entity.primaryColumns, fresh)) {
      await this.beneath(table, rows);
      for (const key of table.junctions) await deleteJoined(session, linksOf(key, table, rows));
      const where = rows(ownName(entity));
      if (this.changed?.isHeard) await this.changed.lock(table, { conditions: [where] });
      await removeRows(session, entity, where);
    }
    this.changed?.count(table, fresh.length);
  }

  /** These children are to go with or after their parents, so their keys must not hold the parents back. */
  private async unlink({ holder, columns }: Edge, keys: readonly Key[]): Promise<void> {
    const set = columns.filter(({ isNullable }) => isNullable).map((column) => `${columnSql(column)} = NULL`);
    if (set.length > 0) await updateRows(this.session, holder, keySelection(holder, keys), set.join(", "));
  }
}
