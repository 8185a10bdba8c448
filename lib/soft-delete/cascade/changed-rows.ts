// The primary keys of the rows that an operation changed, for the subscribers that ask.
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import { bind } from "../../sql/bind";
import { chunks, exactSql, type Key } from "../../sql/keys";
import { allOf, columnSql, familyOf, ownName, tableSql } from "../../sql/names";
import { discriminatorSql, lockKeys, selectValues, type Selection } from "../../sql/selection";
import { queryOf, type Session } from "../../sql/session";
import { addCount, tableOf, type Counts, type Table } from "../model";
import { orderOf, pages } from "../purge/pages";

const PAGE = 1000;

/** What `idOf` and `isOf` read: the primary key as `find` would select it, and the subclass. */
export function identitySql({ entity }: Table, alias: string): string[] {
  const { primaryColumns, discriminatorColumn } = entity;
  return [...primaryColumns, discriminatorColumn ?? []].flat().map((column) => columnSql(column, alias));
}

/** The key as an entity holds it: `{ id }`. */
export function idOf({ entity }: Table, identity: Key): ObjectLiteral {
  const row = {};
  for (const [index, column] of entity.primaryColumns.entries())
    column.setEntityValue(row, entity.connection.driver.prepareHydratedValue(identity[index], column));
  return entity.getEntityIdMap(row)!;
}

export function isOf(entity: EntityMetadata, identity: Key): boolean {
  if (entity.tableType !== "entity-child") return true;
  return familyOf(entity).some(
    ({ discriminatorValue }) => String(discriminatorValue) === String(identity.at(-1)),
  );
}

/** Rows with a stamp are looked up when they are asked for. Of the others nothing would tell, so their keys are held. */
export class ChangedRows {
  readonly counts: Counts = {};
  readonly tables = new Set<Table>();
  private readonly held = new Map<Table, Key[][]>();

  /** `stamp` is on the changed rows while the hooks run. */
  constructor(
    private readonly session: Session,
    readonly stamp: string,
    readonly isHeard: boolean,
  ) {}

  /** Gives `rows`. */
  count(table: Table, rows: number): number {
    if (rows > 0) this.tables.add(table);
    return addCount(this.counts, table, rows);
  }

  /** Locks rows that are about to change and will not have the stamp, and gives their keys. */
  async lock(table: Table, selection: Selection): Promise<Key[]> {
    const { session } = this;
    const { entity } = table;
    if (!this.isHeard) return lockKeys(session, entity, selection);
    const alias = ownName(entity);
    const exact = entity.primaryColumns.map((column) => exactSql(column, alias));
    const values = [...exact, ...identitySql(table, alias)];
    const rows = await selectValues(session, entity, selection, values, session.dialect.updateLock);
    const identities = rows.map((row) => row.slice(exact.length));
    if (!this.held.get(table)?.push(identities)) this.held.set(table, [identities]);
    return rows.map((row) => row.slice(0, exact.length));
  }

  async *keys(entity: EntityMetadata): AsyncGenerator<ObjectLiteral[]> {
    const table = tableOf(entity);
    if (!table || !this.tables.has(table)) return;
    const held = (this.held.get(table) ?? []).flat().filter((identity) => isOf(entity, identity));
    for (const page of chunks(held, PAGE)) yield page.map((identity) => idOf(table, identity));
    if (!table.stamp) return;

    const alias = ownName(entity);
    const where = allOf([
      `${columnSql(table.stamp, alias)} = ${bind(this.stamp)}`,
      entity.tableType === "entity-child" && discriminatorSql(familyOf(entity), alias),
    ]);
    const order = orderOf(table, alias);
    const search = { size: PAGE, where, values: identitySql(table, alias) };
    for await (const page of pages(queryOf(this.session), tableSql(entity), order, search))
      yield page.map((row) => idOf(table, row.slice(order.length)));
  }
}
