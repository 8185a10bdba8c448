// Moves the times of one column, a transaction per batch, past every filter, and moves nothing else.
import type { Table } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../../dialect";
import type { Query } from "../../dialect/contracts/purge";
import { MappingError } from "../../errors";
import { groupBy } from "../../group-by";
import { bind } from "../../sql/bind";
import { keyConditions, type Key } from "../../sql/keys";
import { columnSql, ownName, rootOf, subjectOf, tableSql } from "../../sql/names";
import { atomically, queryOf, queryOn, type Session } from "../../sql/session";
import { realColumns } from "../../typeorm";
import type { Refuse } from "../clock/parse";
import { EPOCH_UNITS } from "../epoch-codec";
import { describeTimeColumn } from "../mapping/description";
import type { RewriteOptions, Rewritten } from "./options";
import { Walk, type Position, type Row } from "./walk";

/** What becomes of one row. */
export interface Move {
  /** The stored time in milliseconds, by whatever clock `seconds` are added to. */
  readonly at: number;
  readonly seconds: number;
  /** The new values of `companions`. */
  readonly companions: readonly unknown[];
}

/** Keeps the position in the database, for a rewrite that must not meet a row twice. */
export interface Bookmark {
  readonly start: Position | undefined;
  begin(position: Position): Promise<void>;
  /** Locks it. Undefined if another process has finished meanwhile. */
  take(query: Query): Promise<Position | undefined>;
  put(query: Query, position: Position, finished: boolean): Promise<void>;
}

export interface Rewrite {
  readonly column: ColumnMetadata;
  readonly table: Table;
  /** Read after the time, and written with it. */
  readonly companions: readonly ColumnMetadata[];
  readonly where?: string;
  /** Undefined leaves the row. Each row is first shown with `isTrial`, before any is changed. */
  readonly moveOf: (values: Key, isTrial: boolean) => Move | undefined;
  readonly bookmark?: Bookmark;
  readonly refuse: Refuse;
}

const BATCH_SIZE = 1000;
const TRIAL_SIZE = 5000;

export async function realTable(column: ColumnMetadata): Promise<Table> {
  const entity = rootOf(column.entityMetadata);
  const table = (await realColumns(entity.connection, [entity])).get(entity);
  if (table?.findColumnByName(column.databaseName)) return table;
  throw new MappingError({
    ...subjectOf(column),
    cause: "the database has no such column",
    fix: "Run the migration first",
  });
}

export async function rewriteRows(rewrite: Rewrite, options: RewriteOptions): Promise<Rewritten> {
  const { column, table, companions, bookmark } = rewrite;
  const { batchSize = BATCH_SIZE, dryRun, onProgress, signal } = options;
  const { manager } = column.entityMetadata.connection;
  const where = `${columnSql(column)} IS NOT NULL${rewrite.where ? ` AND ${rewrite.where}` : ""}`;
  const walk = new Walk(column, table, companions, where);

  const { total, signs } = await trial(rewrite, walk, signal);
  if (dryRun) return { rows: total };
  if (signal?.aborted || (total === 0 && !bookmark)) return { rows: 0 };
  let position = bookmark?.start ?? { order: orderFor(rewrite, walk, signs) };
  await bookmark?.begin(position);

  for (let done = 0; ;) {
    const batch = await atomically(manager, "cascade", async (session) => {
      const query = queryOf(session);
      const start = bookmark ? await bookmark.take(query) : position;
      if (!start) return { end: position, rows: 0, finished: true };
      const page = await walk.page(query, start, batchSize, session.dialect.updateLock);
      const end = { order: start.order, after: page.at(-1)?.place ?? start.after };
      const finished = page.length < batchSize;
      await session.protect();
      const rows = await move(session, rewrite, page, start.order !== "key");
      await bookmark?.put(query, end, finished);
      return { end, rows, finished };
    });
    position = batch.end;
    done += batch.rows;
    if (batch.rows > 0) await onProgress?.({ done, total });
    // With the last row done, the batch that records the end still runs.
    if (batch.finished || (signal?.aborted && done < total)) return { rows: done };
  }
}

/** Reads the rows that are left, so that a refusal comes before any change. */
async function trial(
  { column, moveOf, bookmark }: Rewrite,
  walk: Walk,
  signal: AbortSignal | undefined,
): Promise<{ total: number; signs: Set<number> }> {
  const query = queryOn(column.entityMetadata.connection.manager);
  const signs = new Set<number>();
  let total = 0;
  for (let position = bookmark?.start ?? { order: "key" }; !signal?.aborted;) {
    const page = await walk.page(query, position, TRIAL_SIZE);
    for (const { values } of page) {
      const moved = moveOf(values, true);
      if (moved) total++;
      if (moved?.seconds) signs.add(Math.sign(moved.seconds));
    }
    if (page.length < TRIAL_SIZE) break;
    position = { order: position.order, after: page.at(-1)!.place };
  }
  return { total, signs };
}

function orderFor(
  { column, bookmark, refuse }: Rewrite,
  walk: Walk,
  signs: ReadonlySet<number>,
): Position["order"] {
  const { entityMetadatas } = column.entityMetadata.connection;
  const isPointedTo = entityMetadatas.some(({ columns }) =>
    columns.some((each) => each.referencedColumn === column),
  );
  if (signs.size > 0 && (isPointedTo || column.referencedColumn))
    refuse(
      "the column is one end of a foreign key",
      "Move both ends in a migration of your own, with the key dropped",
    );
  if (signs.size === 1 && walk.isInKey) return signs.has(1) ? "descending" : "ascending";
  if (signs.size > 1 && column.isPrimary && bookmark) {
    refuse(
      "the column is in the primary key, and some times move forward while others move back",
      "Give the table another primary key first",
    );
  }
  return "key";
}

async function move(
  session: Session,
  rewrite: Rewrite,
  page: readonly Row[],
  isOrdered: boolean,
): Promise<number> {
  const moves = page.flatMap(({ key, values }) => {
    const moved = rewrite.moveOf(values, false);
    return moved ? [{ ...moved, key }] : [];
  });
  const changes = moves.filter(({ seconds, companions }) => seconds !== 0 || companions.length > 0);
  const { entityMetadata: entity } = rewrite.column;
  for (const run of isOrdered ? apart(changes) : [changes]) {
    for (const alike of groupBy(run, ({ seconds, companions }) => [seconds, ...companions].join()).values()) {
      const set = assignments(rewrite, alike[0]!);
      for (const condition of keyConditions(
        entity.primaryColumns,
        alike.map(({ key }) => key),
      ))
        await session.change(`UPDATE ${tableSql(entity)} SET ${set} WHERE ${condition(ownName(entity))}`);
    }
  }
  return moves.length;
}

/** A unique key is checked row by row, so no row may share a statement with the one whose time it takes. */
function apart<T extends Move>(moves: readonly T[]): T[][] {
  const runs: T[][] = [[]];
  const times = new Set<number>();
  for (const each of moves) {
    if (times.has(each.at + each.seconds * 1000)) {
      runs.push([]);
      times.clear();
    }
    times.add(each.at);
    runs.at(-1)!.push(each);
  }
  return runs;
}

function assignments({ column, table, companions }: Rewrite, { seconds, companions: values }: Move): string {
  const { connection } = column.entityMetadata;
  const name = columnSql(column);
  const epoch = describeTimeColumn(column)?.epoch;
  const time = epoch
    ? `${name} + ${(seconds * 1000) / EPOCH_UNITS[epoch]}`
    : dialectOf(connection).schema.plusSeconds(name, String(seconds));
  // ON UPDATE leaves a column alone that is assigned.
  const held = table.columns
    .filter((each) => each.onUpdate && each.name !== column.databaseName)
    .map((each) => connection.driver.escape(each.name));
  return [
    `${name} = ${time}`,
    ...companions.map(
      (each, index) => `${columnSql(each)} = ${values[index] === null ? "NULL" : bind(values[index])}`,
    ),
    ...held.map((each) => `${each} = ${each}`),
  ].join(", ");
}
