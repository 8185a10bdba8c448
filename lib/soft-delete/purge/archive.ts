import { createHash } from "node:crypto";
import type { EntityMetadata } from "typeorm";
import { dialectOf } from "../../dialect";
import type { Query, StoredColumn } from "../../dialect/contracts/purge";
import { MappingError } from "../../errors";
import { tableSql } from "../../sql/names";
import type { Session } from "../../sql/session";
import type { Table } from "../model";
import type { Plan } from "./plan";

// Stored format: the names below. docs/stored-formats.md describes it.
const SUFFIX = "_archive";
export const ARCHIVE_ID = "keepsake_archive_id";
export const ARCHIVED_AT = "keepsake_archived_at";
/** In bytes, on PostgreSQL. The same everywhere, so that an archive has one name. */
const LONGEST_NAME = 63;

/** `name` and `suffix`, with a hash in place of what does not fit. */
export function suffixed(name: string, suffix: string): string {
  if (Buffer.byteLength(name + suffix) <= LONGEST_NAME) return name + suffix;
  const end = `_${createHash("sha256").update(name).digest("hex").slice(0, 8)}${suffix}`;
  const letters = [...name];
  while (Buffer.byteLength(letters.join("") + end) > LONGEST_NAME) letters.pop();
  return letters.join("") + end;
}

/** A table and its archive, as they are in the database. */
export interface ArchiveLayout {
  readonly name: string;
  readonly sql: string;
  /** Empty if the table is not there. */
  readonly source: readonly StoredColumn[];
  readonly archived: readonly StoredColumn[];
  /** The source's columns that the archive lacks, or has with another type. */
  readonly missing: readonly StoredColumn[];
}

/** The tables of a purge, and their link tables. A closure table only repeats what the parent keys say. */
export function archivedEntities(tables: readonly Table[]): EntityMetadata[] {
  const entities = tables.flatMap(({ entity, junctions }) => [
    entity,
    ...junctions.map(({ holder }) => holder).filter((holder) => !holder.isClosureJunction),
  ]);
  return [...new Set(entities)];
}

export async function readLayout(query: Query, entity: EntityMetadata): Promise<ArchiveLayout> {
  const { connection: dataSource } = entity;
  const dialect = dialectOf(dataSource).purge;
  const { namespace, name: table } = dialect.nameOf(entity);
  const name = suffixed(table, SUFFIX);
  const source = await dialect.columnsOf(query, { namespace, name: table });
  const archived = await dialect.columnsOf(query, { namespace, name });
  if (archived.length > 0 && !archived.some((column) => column.name === ARCHIVED_AT)) {
    throw new MappingError({
      entity: entity.name,
      cause: `the table ${name} is not an archive, since it has no column ${ARCHIVED_AT}`,
      fix: "Rename that table",
    });
  }
  const missing = source.filter(
    (column) => !archived.some(({ name, type }) => name === column.name && type === column.type),
  );
  const path = [namespace ?? [], name].flat().map((part) => dataSource.driver.escape(part));
  return { name, sql: path.join("."), source, archived, missing };
}

/** Copies rows inside the database, so that no value passes through the driver. */
export class Archive {
  private constructor(private readonly layouts: ReadonlyMap<EntityMetadata, ArchiveLayout>) {}

  /** Throws unless every archive can hold its rows whole. */
  static async open(query: Query, { root, tables }: Plan): Promise<Archive> {
    const layouts = new Map<EntityMetadata, ArchiveLayout>();
    for (const entity of archivedEntities(tables)) layouts.set(entity, await readLayout(query, entity));

    const fix = `Call createArchiveTables(queryRunner, "${root.entity.name}") in a new migration`;
    const [first, ...others] = [...layouts].flatMap(([{ name: entity }, { name, archived, missing }]) =>
      archived.length === 0
        ? [{ entity, cause: `there is no archive table ${name}`, fix }]
        : missing.map(({ name: property, type }) => ({
            entity,
            property,
            cause: `${name} has no such column of type ${type}`,
            fix,
          })),
    );
    if (first) throw new MappingError(first, ...others);
    return new Archive(layouts);
  }

  /** `where` gives the table no alias. */
  async copy(session: Session, entity: EntityMetadata, where: string): Promise<void> {
    const layout = this.layouts.get(entity);
    if (!layout) return;
    const { dataSource } = session;
    const columns = layout.source.map(({ name }) => dataSource.driver.escape(name)).join(", ");
    const { now } = dialectOf(dataSource).purge.archivedAt;
    await session.change(
      `INSERT INTO ${layout.sql} (${columns}, ${ARCHIVED_AT}) SELECT ${columns}, ${now} FROM ${tableSql(entity)} WHERE ${where}`,
    );
  }
}
