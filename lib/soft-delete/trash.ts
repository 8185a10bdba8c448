import type { DateTime } from "luxon";
import { InstanceChecker } from "typeorm";
import type {
  DataSource,
  EntityManager,
  EntityMetadata,
  EntityTarget,
  FindManyOptions,
  FindOptionsWhere,
  ObjectLiteral,
} from "typeorm";
import { InvalidValueError, type Blocker } from "../errors";
import { currentScope } from "../policy/scope";
import { writeRulesSql } from "../policy/writable";
import { allOf, unless } from "../sql/names";
import { atomically, Session, withRunner } from "../sql/session";
import { changeWhere, scopedSelection } from "../typeorm";
import { undoDeletion } from "./cascade/operations";
import { Preview } from "./cascade/preview";
import { restorableSql } from "./cascade/restorable";
import { ID_LENGTH, isDeletionId } from "./deletion-id";
import { liveSql, tableOf, type Table } from "./model";
import { HardDelete } from "./purge/hard-delete";
import type { Purged, PurgeOptions } from "./purge/options";
import { purge } from "./purge/purge";
import { softTableOf } from "./purge/soft-table";
import { Repair, type Repaired, type RepairOptions } from "./repair";

/** A value of a primary key that has one column. */
type Id = string | number | bigint | Date | DateTime | Uint8Array;

/** An id, find conditions, or a list of either. */
export type Criteria<Entity> =
  Id | FindOptionsWhere<Entity> | readonly Id[] | readonly FindOptionsWhere<Entity>[];

/** What a delete took, or an undo brought back. */
export interface Deleted {
  /** What `undo` takes. */
  readonly id: string;
  /** The rows changed, by entity name. An entity with none is left out. */
  readonly counts: Record<string, number>;
}

/** What a restore brought back. */
export interface Restored {
  /** The deletion that was taken back. Null if the rows named none. */
  readonly id: string | null;
  /** The rows brought back, by entity name. An entity with none is left out. */
  readonly counts: Record<string, number>;
}

/** A row of `trash(...).list`. */
export interface Listed<Entity> {
  /** The deleted row. */
  readonly row: Entity;
  /** What `undo` takes. Null if the row names no deletion: restore it by its key. */
  readonly id: string | null;
}

/** What a delete would do. */
export interface DeletionPreview {
  /** The rows that it would change, by entity name. */
  readonly counts: Record<string, number>;
  /** The `RESTRICT` relations that would refuse the delete. */
  readonly blockers: readonly Blocker[];
}

/** Deleted rows, and the operations on them. All of them keep the active filters. */
export class Trash {
  /** @internal */
  constructor(private readonly source: DataSource | EntityManager) {}

  /**
   * As `repository.delete`, and tells what it took.
   *
   * @example
   * const { id, counts } = await trash(dataSource).delete(Team, 1);
   */
  async delete<Entity extends ObjectLiteral>(
    entity: EntityTarget<Entity>,
    where: Criteria<NoInfer<Entity>>,
  ): Promise<Deleted> {
    const { id, counts } = await changeWhere(this.manager, "remove", this.softEntity(entity).metadata, where);
    return { id: id!, counts };
  }

  /**
   * Brings back the rows, and what their deletion took beneath them.
   *
   * @example
   * const { counts } = await trash(dataSource).restore(Team, { name: "Core" });
   */
  async restore<Entity extends ObjectLiteral>(
    entity: EntityTarget<Entity>,
    where: Criteria<NoInfer<Entity>>,
  ): Promise<Restored> {
    const { id, counts } = await changeWhere(
      this.manager,
      "restore",
      this.softEntity(entity).metadata,
      where,
      true,
    );
    return { id, counts };
  }

  /**
   * Brings back all that a deletion took.
   *
   * @example
   * const { id } = await trash(dataSource).delete(Team, 1);
   * await trash(dataSource).undo(id);
   */
  async undo(deletionId: string): Promise<Deleted> {
    const id = typeof deletionId === "string" ? deletionId.trim().toLowerCase() : deletionId;
    if (!isDeletionId(id))
      throw new InvalidValueError({}, "undo was not given a deletion id", "Pass the id that delete returned");
    const { counts } = await atomically(this.manager, "cascade", async (session) => {
      await session.protect();
      return undoDeletion(session, id);
    });
    return { id, counts };
  }

  /**
   * What `delete` would take, and what would block it. It writes nothing, and holds the keys in memory.
   *
   * @example
   * const { counts, blockers } = await trash(dataSource).preview(Team, 1);
   */
  async preview<Entity extends ObjectLiteral>(
    entity: EntityTarget<Entity>,
    where: Criteria<NoInfer<Entity>>,
  ): Promise<DeletionPreview> {
    const { manager } = this;
    const { metadata, table } = this.softEntity(entity);
    const selection = scopedSelection(metadata, where, "remove");
    return withRunner(manager, (runner) =>
      new Preview(new Session(manager.connection, runner)).of(table, selection),
    );
  }

  /** Finds among deleted rows only. Their relations show deleted rows too. */
  async find<Entity extends ObjectLiteral>(
    entity: EntityTarget<Entity>,
    options: FindManyOptions<NoInfer<Entity>> = {},
  ): Promise<Entity[]> {
    const { metadata, table } = this.softEntity(entity);
    const builder = this.manager
      .createQueryBuilder(entity, metadata.name)
      .setFindOptions({ ...options, withDeleted: true });
    return builder.andWhere(unless(liveSql(table, builder.escape(builder.alias)))).getMany();
  }

  /**
   * The deleted rows that can be restored on their own, for a trash page: not those that went with a parent or an
   * owner, or whose parent has been deleted since.
   *
   * @example
   * const [first] = await trash(dataSource).list(Team, { order: { deletedAt: "DESC" }, take: 20 });
   * if (first?.id) await trash(dataSource).undo(first.id);
   */
  async list<Entity extends ObjectLiteral>(
    entity: EntityTarget<Entity>,
    options: FindManyOptions<NoInfer<Entity>> = {},
  ): Promise<Listed<Entity>[]> {
    const { metadata, table } = this.softEntity(entity);
    const { stamp } = table;
    const builder = this.manager
      .createQueryBuilder(entity, metadata.name)
      .setFindOptions({ ...options, withDeleted: true });
    const alias = builder.escape(builder.alias);
    builder.andWhere(allOf([restorableSql(table, alias), writeRulesSql(metadata, alias, currentScope())])!);
    if (!stamp) return (await builder.getMany()).map((row) => ({ row, id: null }));

    const { propertyPath } = stamp;
    const { select } = options as { select?: ObjectLiteral | string[] };
    const isAsked = Array.isArray(select)
      ? select.includes(propertyPath)
      : (select ?? { [propertyPath]: stamp.isSelect })[propertyPath] === true;
    if (!isAsked) builder.addSelect(`${builder.alias}.${propertyPath}`);
    return (await builder.getMany()).map((row) => {
      const id = (row[propertyPath] as string | null | undefined)?.slice(0, ID_LENGTH);
      if (!isAsked) delete row[propertyPath];
      return { row, id: isDeletionId(id) ? id : null };
    });
  }

  /**
   * Physically removes rows, live or deleted, with what cascades beneath them, in one transaction.
   *
   * @example
   * const { counts } = await trash(dataSource).hardDelete(User, { email });
   */
  async hardDelete<Entity extends ObjectLiteral>(
    entity: EntityTarget<Entity>,
    where: Criteria<NoInfer<Entity>>,
  ): Promise<{ readonly counts: Record<string, number> }> {
    const { manager } = this;
    const metadata = manager.connection.getMetadata(entity);
    const table = tableOf(metadata) ?? softTableOf(metadata);
    const selection = scopedSelection(metadata, where);
    return atomically(manager, "cascade", async (session) => {
      await session.protect();
      return { counts: await new HardDelete(session).of(table, selection) };
    });
  }

  /**
   * Physically removes deleted rows, and the deleted rows beneath them, in short transactions. It never removes or
   * changes a live row: what it cannot remove safely is counted in `skipped`.
   *
   * @example
   * const { counts, skipped } = await trash(dataSource).purge(Team, { olderThan: { days: 90 } });
   */
  async purge(entity: EntityTarget<ObjectLiteral>, options: PurgeOptions = {}): Promise<Purged> {
    const { manager } = this;
    return purge(manager, manager.connection.getMetadata(entity), options);
  }

  /**
   * Marks the live rows that other programs left under deleted parents, as part of the parent's deletion, and clears
   * the deletion id of live rows. `RESTRICT` rows are reported and left. It works in short transactions, and fires no
   * hooks.
   *
   * @example
   * const { counts, blockers } = await trash(dataSource).repair({ dryRun: true });
   */
  async repair(options: RepairOptions = {}): Promise<Repaired> {
    return new Repair(this.manager, options).run();
  }

  /** Read at each call: a transaction library may swap it. */
  private get manager(): EntityManager {
    return InstanceChecker.isDataSource(this.source) ? this.source.manager : this.source;
  }

  private softEntity(entity: EntityTarget<ObjectLiteral>): { metadata: EntityMetadata; table: Table } {
    const metadata = this.manager.connection.getMetadata(entity);
    return { metadata, table: softTableOf(metadata) };
  }
}

/**
 * The trash of a DataSource, or of a manager and so of its transaction.
 *
 * @example
 * const { id, counts } = await trash(dataSource).delete(Team, { name: "Core" });
 * await trash(dataSource).undo(id);
 */
export function trash(source: DataSource | EntityManager): Trash {
  return new Trash(source);
}
