import type { Kind, Link, Schema } from "./schema";

export interface Row {
  readonly table: number;
  /** Unique among all rows. The table holds it as `serial`. */
  readonly id: number;
  /** Its `id` in the table, which rows of other tables and tenants have too. */
  readonly number: number;
  readonly tenant: number;
  readonly kind: Kind;
  /** By link. */
  readonly parents: Map<Link, Row>;
  deletion?: Deletion;
  /** It was handed to the deletion of a parent that would not have taken it. */
  waits?: boolean;
}

export interface Deletion {
  id?: string;
  readonly starts: number;
  readonly orphans: boolean;
}

/** What a step must do: fail with this error, or change these rows. */
export type Expected = { error: string; changed?: undefined } | { error?: undefined; changed: Row[] };

const PARENT_DELETED = { error: "ParentDeletedError" };

const isGuarded = ({ action }: Link) => action !== "KEEP";

/** The rules of docs/cascade.md on objects in memory, one row at a time. */
export class World {
  readonly rows: Row[] = [];
  /** The rows that the last restore gave up, each with the rows that it may now wait for. */
  handedOver = new Map<Row, { row: Row; waits: boolean }[]>();

  constructor(readonly schema: Schema) {}

  holders(parent: Row): [Link, Row][] {
    return this.rows.flatMap((row) =>
      [...row.parents].filter(([, to]) => to === parent).map(([link]): [Link, Row] => [link, row]),
    );
  }

  mayPoint(link: Link, parent: Row | undefined): boolean {
    return !parent?.deletion || !isGuarded(link);
  }

  /** What deleting the rows takes, and the live rows that restrict it. */
  preview(roots: Row[]): { taken: Set<Row>; blockers: [Link, Row][] } {
    const taken = new Set(roots.filter((row) => !row.deletion));
    const stays = (row: Row) => !row.deletion && !taken.has(row);
    for (let size = 0; size < taken.size;) {
      size = taken.size;
      for (const row of taken) {
        for (const [link, child] of this.holders(row))
          if (link.action === "CASCADE" && stays(child)) taken.add(child);
        for (const [link, target] of row.parents)
          if (link.ownsTarget && stays(target) && !this.isShared(target, stays)) taken.add(target);
      }
    }
    const holders = [...taken].flatMap((row) => this.holders(row));
    return { taken, blockers: holders.filter(([link, row]) => link.action === "RESTRICT" && stays(row)) };
  }

  /** A row's own children do not keep it. */
  isShared(target: Row, stays = (row: Row) => !row.deletion): boolean {
    return this.holders(target).some(
      ([link, row]) => stays(row) && (link.ownsTarget || link.action !== "CASCADE"),
    );
  }

  delete(roots: Row[], deletion: Deletion): Expected {
    const { taken, blockers } = this.preview(roots);
    if (blockers.length > 0) return { error: "RestrictedDeleteError" };
    for (const row of taken) row.deletion = deletion;
    return { changed: [...taken] };
  }

  undo(deletion: Deletion): Expected {
    const roots = this.rows.filter(
      (row) => row.deletion === deletion && row.table === deletion.starts && !row.waits,
    );
    const isLeftBehind = (row: Row) =>
      [...row.parents].some(([link, to]) => link.action === "CASCADE" && link.ownsTarget && !to.deletion);
    const all = [
      ...roots,
      ...this.rows.filter((row) => row.deletion === deletion && !row.waits && isLeftBehind(row)),
    ];
    const { reached } = this.followers(all);
    const withIt = (row: Row) => reached.has(row) && row.deletion === deletion;
    const isBeneath = (row: Row) =>
      [...row.parents].some(
        ([link, parent]) => link.action === "CASCADE" && !link.ownsTarget && withIt(parent),
      );
    const isOwned = (row: Row) => this.holders(row).some(([link, owner]) => link.ownsTarget && withIt(owner));
    const owned = roots.filter((row) => !isBeneath(row) && isOwned(row));
    const topmost = roots.filter((row) => !isBeneath(row) && !isOwned(row));
    return this.restore(all, topmost, owned);
  }

  restore(roots: Row[], asked = roots, owned: Row[] = []): Expected {
    const { reached, onlyOwned } = this.followers(roots.filter((row) => row.deletion));
    for (const row of owned) onlyOwned.add(row);
    const back = new Set(reached);
    const staysDeleted = (row: Row) => row.deletion !== undefined && !back.has(row);
    const blockingParents = (row: Row) =>
      [...row.parents].filter(([link, to]) => isGuarded(link) && staysDeleted(to));
    const owners = (row: Row) =>
      this.holders(row).flatMap(([link, owner]) => (link.ownsTarget ? [owner] : []));
    const isOwnerless = (row: Row) => onlyOwned.has(row) && owners(row).every(staysDeleted);

    for (let size = Infinity; back.size < size;) {
      size = back.size;
      for (const row of back) if (blockingParents(row).length > 0 || isOwnerless(row)) back.delete(row);
    }
    if (asked.some((row) => staysDeleted(row)) || (reached.size > 0 && back.size === 0))
      return PARENT_DELETED;

    for (const row of [...reached].filter(staysDeleted)) {
      this.handedOver.set(row, [
        ...blockingParents(row).map(([link, to]) => ({
          row: to,
          waits: link.action === "RESTRICT" || link.ownsTarget,
        })),
        ...(isOwnerless(row) ? owners(row).filter((owner) => reached.has(owner)) : []).map((to) => ({
          row: to,
          waits: false,
        })),
      ]);
    }
    for (const row of back) Object.assign(row, { deletion: undefined, waits: false });
    return { changed: [...back] };
  }

  /** The rows, and those of the same deletion that they reach. */
  private followers(roots: Row[]): { reached: Set<Row>; onlyOwned: Set<Row> } {
    const reached = new Set(roots);
    const full = new Set(roots);
    for (let size = 0; size < reached.size + full.size;) {
      size = reached.size + full.size;
      for (const row of reached) {
        for (const [link, child] of this.holders(row)) {
          const follows = child.waits || (link.action === "CASCADE" && (full.has(row) || !link.ownsTarget));
          if (!isGuarded(link) || !follows || child.deletion !== row.deletion) continue;
          reached.add(child);
          full.add(child);
        }
        for (const [link, target] of row.parents)
          if (link.ownsTarget && target.deletion === row.deletion) reached.add(target);
      }
    }
    return { reached, onlyOwned: new Set([...reached].filter((row) => !full.has(row))) };
  }
}
