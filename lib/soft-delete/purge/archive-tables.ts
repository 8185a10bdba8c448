import type { EntityMetadata, EntityTarget, ObjectLiteral, QueryRunner } from "typeorm";
import { dialectOf } from "../../dialect";
import type { StoredColumn } from "../../dialect/contracts/purge";
import { queryOf, Session } from "../../sql/session";
import {
  ARCHIVE_ID,
  ARCHIVED_AT,
  archivedEntities,
  readLayout,
  suffixed,
  type ArchiveLayout,
} from "./archive";
import { reachedTables } from "./plan";
import { softTableOf } from "./soft-table";

/**
 * For a migration: creates the tables that `purge(entity, { archive: true })` copies to, for the entity and for all that
 * goes with it. Call it again after those tables have changed. It never drops anything.
 *
 * @example
 * async up(queryRunner: QueryRunner) {
 *   await createArchiveTables(queryRunner, "Team");
 * }
 */
export async function createArchiveTables(
  queryRunner: QueryRunner,
  entity: EntityTarget<ObjectLiteral>,
): Promise<void> {
  const dataSource = queryRunner.manager.connection;
  const query = queryOf(new Session(dataSource, queryRunner));
  const dialect = dialectOf(dataSource).purge;
  for (const archived of archivedEntities(reachedTables(softTableOf(dataSource.getMetadata(entity)), true))) {
    const layout = await readLayout(query, archived);
    const isChanged = layout.missing.length > 0;
    const key =
      isChanged && (await dialect.missingKey?.(query, { ...dialect.nameOf(archived), name: layout.name }));
    for (const statement of changesOf(archived, layout, key ? `${ARCHIVE_ID} ${key}` : undefined))
      await queryRunner.query(statement);
  }
}

/** `key` defines a primary key, for a server that creates or alters no table without one. */
function changesOf(
  { connection: dataSource }: EntityMetadata,
  { sql, source, archived, missing }: ArchiveLayout,
  key: string | undefined,
): string[] {
  const escape = (name: string): string => dataSource.driver.escape(name);
  const definition = ({ name, type }: StoredColumn): string => `${escape(name)} ${type} NULL`;
  // When old migrations run on a new database, today's entities have tables that come later.
  if (source.length === 0) return [];
  if (archived.length === 0) {
    const time = `${ARCHIVED_AT} ${dialectOf(dataSource).purge.archivedAt.type} NOT NULL`;
    return [`CREATE TABLE ${sql} (${source.map(definition).join(", ")}, ${time}${key ? `, ${key}` : ""})`];
  }

  const taken = new Set([...source, ...archived].map(({ name }) => name.toLowerCase()));
  const changes = missing.flatMap((column) => {
    const add = `ALTER TABLE ${sql} ADD COLUMN ${definition(column)}`;
    if (!archived.some(({ name }) => name === column.name)) return [add];
    // Converting the old values to the new type could change them.
    let count = 1;
    while (taken.has(suffixed(column.name, `_old${count}`).toLowerCase())) count++;
    const retired = escape(suffixed(column.name, `_old${count}`));
    return [`ALTER TABLE ${sql} RENAME COLUMN ${escape(column.name)} TO ${retired}`, add];
  });
  return key ? [`ALTER TABLE ${sql} ADD COLUMN ${key}`, ...changes] : changes;
}
