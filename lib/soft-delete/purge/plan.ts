import type { DateTime } from "luxon";
import type { EntityMetadata } from "typeorm";
import { currentScope } from "../../policy/scope";
import { scopeRules } from "../../policy/visibility";
import { writableSql } from "../../policy/writable";
import { bind } from "../../sql/bind";
import { allOf, columnSql, familyOf, tableSql, unless } from "../../sql/names";
import { discriminatorSql } from "../../sql/selection";
import { storedInstant } from "../../time";
import { mayTakeSql, readOnlySql } from "../cascade/owned";
import { belongsSql, isUnique } from "../edges";
import { liveSql, softlyOwned, tableOf, type Edge, type Table } from "../model";
import type { SkippedRows } from "./options";
import { mappedReferences, type Reference } from "./references";

/** Why rows stay. */
export interface Obstacle {
  readonly reason: SkippedRows["reason"];
  readonly reference?: Reference;
}

const REASONS = ["LIVE_ROWS", "NEWER_ROWS", "DELETED_ROWS"] as const;

/** `state` is a value of `Plan.stateSql`. */
export function obstacleOf(reference: Reference, state: unknown): Obstacle {
  return { reason: REASONS[Number(state)]!, reference };
}

/** Whether `includeUnmarked` lets the children go with their parent. */
export function isUnmarkedChild({ child, action, onDelete }: Edge): boolean {
  return !child.marker && action !== "RESTRICT" && onDelete === "CASCADE";
}

function follows(edge: Edge | undefined, includeUnmarked: boolean): boolean {
  if (!edge?.child.marker) return edge !== undefined && includeUnmarked && isUnmarkedChild(edge);
  return edge.action === "CASCADE" || edge.action === "DELETE";
}

/** The tables from which a purge of `root` can remove rows. */
export function reachedTables(root: Table, includeUnmarked: boolean): Table[] {
  const reached = new Set([root]);
  for (const table of reached) {
    for (const { edge } of mappedReferences(table))
      if (follows(edge, includeUnmarked)) reached.add(edge!.child);
    for (const { target } of softlyOwned(table)) reached.add(target);
  }
  return [...reached];
}

/** Which rows one purge may remove, as SQL. It keeps the filters that were active when it was made. */
export class Plan {
  readonly root: Table;
  readonly tables: readonly Table[];
  private readonly references: Reference[];
  private readonly scope = currentScope();

  constructor(
    readonly entity: EntityMetadata,
    private readonly cutoff: DateTime | undefined,
    readonly batchSize: number,
    private readonly includeUnmarked = false,
  ) {
    this.root = tableOf(entity)!;
    this.tables = reachedTables(this.root, includeUnmarked);
    this.references = this.tables.flatMap(mappedReferences);
  }

  addReferences(references: readonly Reference[]): void {
    this.references.push(...references);
  }

  referencesTo(table: Table): Reference[] {
    return this.references.filter(({ parent }) => parent === table);
  }

  private isFollowed(edge: Edge | undefined): boolean {
    return follows(edge, this.includeUnmarked);
  }

  /** Whether the holders have a marker, or may have rows with one beneath them. */
  leadsToMarked({ child }: Reference): boolean {
    return child !== undefined && reachedTables(child, this.includeUnmarked).some(({ marker }) => marker);
  }

  /** Deleted, and long enough ago if the marker can tell. A row without a marker is as due as its parent. */
  dueSql(table: Table, alias: string): string {
    const { marker, entity } = table;
    if (!marker) return "1 = 1";
    const deleted = unless(liveSql(table, alias));
    if (!this.cutoff || !marker.isTime) return deleted;
    const { value } = storedInstant(entity.connection, marker.column, this.cutoff)[0]!;
    return `${deleted} AND ${columnSql(marker.column, alias)} < ${bind(value)}`;
  }

  dueOwnedSql(table: Table, alias: string): string {
    return `${this.dueSql(table, alias)} AND ${mayTakeSql(table, alias, this.scope)}`;
  }

  /** The rows that the purge starts from. */
  askedSql(alias: string): string {
    const { entity, root } = this;
    return allOf([
      this.dueSql(root, alias),
      entity.tableType === "entity-child" && discriminatorSql(familyOf(entity), alias),
      this.insideSql(entity, alias),
    ])!;
  }

  /** The rows within the purge's filters and restrictions. */
  insideSql(entity: EntityMetadata, alias: string): string | undefined {
    return writableSql(entity, alias, this.scope, { only: scopeRules });
  }

  /** The holders of the key that go before the row they point to, if any do. */
  followedSql({ child, edge }: Reference, alias: string): string | undefined {
    if (this.isFollowed(edge)) return this.dueBeneathSql(edge!, alias);
    return child === this.root ? this.askedSql(alias) : undefined;
  }

  /** A child that also belongs to a row which stays, stays with it. */
  private dueBeneathSql(edge: Edge, alias: string): string {
    const { child, parent } = edge;
    const readOnly = readOnlySql(child, alias, this.scope);
    const due = allOf([this.dueSql(child, alias), readOnly && unless(readOnly)])!;
    if (isUnique(edge)) return due;
    const other = "keepsake_other";
    const goes = parent === this.root ? this.askedSql(other) : this.dueSql(parent, other);
    return `${due} AND NOT EXISTS (SELECT 1 FROM ${tableSql(parent.entity)} ${other} WHERE ${belongsSql(edge, alias, other)} AND ${unless(goes)})`;
  }

  /** The holders that are followed, or that the purge is likely to reach in another way. */
  expectedSql(reference: Reference, alias: string): string {
    const { child, edge } = reference;
    if (!child || !this.tables.includes(child)) return "1 = 0";
    const due = this.dueSql(child, alias);
    const isOwned = this.tables.some((owner) => softlyOwned(owner).some(({ target }) => target === child));
    if (this.isFollowed(edge)) return this.dueBeneathSql(edge!, alias);
    if (isOwned) return due;

    const above = "keepsake_above";
    const ways = child.parents
      .filter((other) => this.isFollowed(other) && this.tables.includes(other.parent))
      .map(
        (other) =>
          `EXISTS (SELECT 1 FROM ${tableSql(other.parent.entity)} ${above} ` +
          `WHERE ${belongsSql(other, alias, above)} AND ${this.dueSql(other.parent, above)})`,
      );
    if (child === this.root) ways.push(this.askedSql(alias));
    return `${due} AND (${ways.join(" OR ")})`;
  }

  /** A number for `obstacleOf`. */
  stateSql({ child }: Reference, alias: string): string {
    if (!child?.marker) return "0";
    return `CASE WHEN ${liveSql(child, alias)} THEN 0 WHEN ${this.dueSql(child, alias)} THEN 2 ELSE 1 END`;
  }

  /** Whether its rows are reached through one key only, and nothing points to them. */
  isPlainLeaf(table: Table): boolean {
    const { references, root } = this;
    return (
      table !== root &&
      table.pointers.length === 0 &&
      this.tables.includes(table) &&
      references.every(({ parent }) => parent !== table) &&
      references.filter(({ child }) => child === table).length === 1
    );
  }
}
