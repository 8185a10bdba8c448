import type { Query } from "../../dialect/contracts/purge";
import { RestrictedDeleteError } from "../../errors";
import { ownName } from "../../sql/names";
import { lockKeys, type Selection } from "../../sql/selection";
import { queryOf, type Session } from "../../sql/session";
import { mayTakeSql, requireWritable } from "../cascade/owned";
import { CHILD, unsharedSql } from "../cascade/sql";
import { isUnique } from "../edges";
import { addCount, tableOf, type Counts, type Table } from "../model";
import { announcePurge } from "./before-purge";
import { erase } from "./erase";
import type { Hold } from "./holds";
import { mappedReferences, type Reference } from "./references";
import {
  byTable,
  conditionsOf,
  distinctRows,
  reach,
  rowOf,
  toHeld,
  toHolders,
  toOwned,
  type Row,
} from "./rows";

const PAGE = 5000;

/** What the database does with the rows that hold the key. */
function onDelete({ child, parent, columns }: Reference): string | undefined {
  const key = child!.entity.foreignKeys.find(
    (other) =>
      tableOf(other.referencedEntityMetadata) === parent &&
      other.columnNames.length === columns.length &&
      other.columnNames.every((name) => columns.includes(name)),
  );
  return key && (key.onDelete ?? "NO ACTION");
}

function takesHolders(reference: Reference): boolean {
  const { edge } = reference;
  if (edge?.action === "KEEP") return edge.ownsChildren || onDelete(reference) === "CASCADE";
  return edge !== undefined && edge.action !== "RESTRICT";
}

function refuses(reference: Reference): boolean {
  if ((reference.edge?.action ?? "KEEP") !== "KEEP" || takesHolders(reference)) return true;
  return ["NO ACTION", "RESTRICT", "CASCADE"].includes(onDelete(reference)!);
}

function blocked(holders: readonly [Reference, number][]): RestrictedDeleteError {
  const keys = holders.map(([{ entity, property, edge }, count], index) => {
    const key = `${index === 0 ? "this" : "the"} ${edge?.action ?? "foreign"} key`;
    return `${count} ${count === 1 ? "row holds" : "rows hold"} ${key}${index === 0 ? "" : ` ${entity}.${property}`}`;
  });
  return new RestrictedDeleteError({
    blockers: holders.map(([{ entity, property }, count]) => ({ entity, property, count })),
    cause: `${keys.join(", and ")} to what hardDelete would remove, deleted rows included`,
    fix: "Remove those rows first with hardDelete or purge, or change their key",
  });
}

/** Removes rows, live or deleted, with all that cascades beneath them, in one transaction. It holds their keys. */
export class HardDelete {
  private readonly counts: Counts = {};
  private readonly query: Query;

  constructor(private readonly session: Session) {
    this.query = queryOf(session);
  }

  async of(table: Table, selection: Selection): Promise<Counts> {
    let starts = await this.lock(table, selection);
    while (starts.length > 0) {
      const rows = await this.withAllBeneath(starts);
      for (const [reached, some] of byTable(rows))
        await requireWritable(this.session, reached, () => conditionsOf(some));
      const holds = await this.holdsAmong(rows);
      const owned = await this.ownedBy(rows);
      await announcePurge(this.session, rows);
      await erase(this.session, rows, holds, { mayNull: true });
      for (const row of rows) addCount(this.counts, row.table, 1);
      starts = await this.unshared(owned);
    }
    return this.counts;
  }

  private async lock(table: Table, selection: Selection): Promise<Row[]> {
    return (await lockKeys(this.session, table.entity, selection)).map((key) => rowOf(table, key));
  }

  private async withAllBeneath(starts: readonly Row[]): Promise<Row[]> {
    const found = new Map(starts.map((row) => [row.id, row]));
    const search = { size: PAGE, lock: this.session.dialect.updateLock };
    const queue = byTable(starts);
    for (const [table, rows] of queue) {
      for (const reference of mappedReferences(table).filter(takesHolders)) {
        for await (const page of reach(this.query, toHolders(reference), rows, search)) {
          const reached = distinctRows(page.map(({ row }) => row)).filter(({ id }) => !found.has(id));
          const fresh = await this.withNoOtherParent(reference, reached, found);
          for (const row of fresh) found.set(row.id, row);
          queue.push(...byTable(fresh));
        }
      }
    }
    return [...found.values()];
  }

  /** Where several rows have the value that a child holds, it goes with the last of them. */
  private async withNoOtherParent(
    reference: Reference,
    children: Row[],
    removed: Pick<ReadonlySet<string>, "has">,
  ): Promise<Row[]> {
    if (!reference.edge || isUnique(reference.edge)) return children;
    const kept = new Set<string>();
    const search = { size: PAGE, lock: this.session.dialect.shareLock };
    for await (const page of reach(this.query, toHeld(reference), children, search))
      for (const { row, from } of page) if (!removed.has(row.id)) kept.add(from);
    return children.filter(({ id }) => !kept.has(id));
  }

  /** Throws if other rows hold a key that must not be left dangling. */
  private async holdsAmong(rows: readonly Row[]): Promise<Hold[]> {
    const ids = new Set(rows.map(({ id }) => id));
    const inner: Hold[] = [];
    const blockers: [Reference, number][] = [];
    const search = { size: PAGE, lock: this.session.dialect.purge.freshRead };
    for (const [table, some] of byTable(rows)) {
      for (const reference of mappedReferences(table)) {
        let count = 0;
        for await (const page of reach(this.query, toHolders(reference), some, search)) {
          for (const { row, from } of page)
            if (ids.has(row.id)) inner.push({ holder: row.id, held: from, reference, state: 0 });
          if (!refuses(reference)) continue;
          const outer = distinctRows(page.map(({ row }) => row)).filter(({ id }) => !ids.has(id));
          // A constraint does not look for another parent.
          count += (onDelete(reference) ? outer : await this.withNoOtherParent(reference, outer, ids)).length;
        }
        if (count > 0) blockers.push([reference, count]);
      }
    }
    if (blockers.length > 0) throw blocked(blockers);
    return inner;
  }

  private async ownedBy(owners: readonly Row[]): Promise<Row[]> {
    const owned: Row[][] = [];
    for (const [table, rows] of byTable(owners)) {
      for (const pointer of table.owns) {
        for await (const page of reach(this.query, toOwned(pointer), rows, {
          size: PAGE,
          where: mayTakeSql(pointer.target, CHILD),
        }))
          owned.push(page.map(({ row }) => row));
      }
    }
    return distinctRows(owned.flat());
  }

  /** Those that no row points to any more, not even a deleted one, which could be restored. */
  private async unshared(candidates: readonly Row[]): Promise<Row[]> {
    const found: Row[][] = [];
    for (const [table, rows] of byTable(candidates)) {
      const alias = ownName(table.entity);
      const conditions = conditionsOf(rows).map((condition) => condition(alias));
      // Locked first, so that the second statement sees a row that came to point to them meanwhile.
      await this.lock(table, { conditions });
      const alone = unsharedSql(table.pointers, alias, () => "1 = 1");
      found.push(await this.lock(table, { conditions: conditions.map((own) => `${own} AND ${alone}`) }));
    }
    return found.flat();
  }
}
