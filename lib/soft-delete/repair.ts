// Mends what other writers left: live rows under deleted parents, and live rows that still name a deletion.
import { checkOptions } from "../check-options";
import type { Blocker } from "../errors";
import { groupBy } from "../group-by";
import { currentScope } from "../policy/scope";
import { writableSql } from "../policy/writable";
import { bind } from "../sql/bind";
import { exactSql, keyConditions, keyText, type Key } from "../sql/keys";
import { allOf, columnSql, ownName, tableSql, unless } from "../sql/names";
import { keySelection, narrowed, selectValues } from "../sql/selection";
import { atomically, queryOn, Session, withRunner, type Connection } from "../sql/session";
import { Deletion } from "./cascade/deletion";
import { Preview } from "./cascade/preview";
import { CHILD, PARENT, restampSql } from "./cascade/sql";
import { updateRows } from "./cascade/writes";
import { idSql, isDeletionId, newDeletionId } from "./deletion-id";
import { keySql, vacatedSql } from "./edges";
import { isTimeValue } from "./mapping/columns";
import { addCount, isGuarded, liveSql, softTables } from "./model";
import type { Counts, DeletionTime, Edge, Table } from "./model";
import { orderOf, pages } from "./purge/pages";

/** The options of `trash(...).repair`. */
export interface RepairOptions {
  /** Gives the same result, and writes nothing. */
  readonly dryRun?: boolean;
  /** Called, and awaited, after each batch, with the rows marked so far. */
  readonly onProgress?: (progress: Pick<Repaired, "counts">) => unknown;
  /** Ends the repair after the current batch. It then resolves with what it has done. */
  readonly signal?: AbortSignal;
}

/** What a repair did. */
export interface Repaired {
  /** The rows marked, by entity name. An entity with none is left out. */
  readonly counts: Record<string, number>;
  /** The `RESTRICT` relations through which live rows still point to deleted ones. */
  readonly blockers: readonly Blocker[];
}

const OPTION_TYPES = { dryRun: "boolean", onProgress: "function", signal: "object" };
const ROWS_PER_TRANSACTION = 200;

const cascades = ({ action }: Edge): boolean => action === "CASCADE";

export class Repair {
  private readonly counts: Counts = {};
  /** Each table, with the condition of the active filters. Made first: a filter that is not set changes nothing. */
  private readonly tables: ReadonlyMap<Table, string | undefined>;

  constructor(
    private readonly source: Connection,
    private readonly options: RepairOptions,
  ) {
    checkOptions({}, "repair", options, OPTION_TYPES);
    const inside = ({ entity }: Table): string | undefined =>
      writableSql(entity, PARENT, currentScope(), { only: ({ kind }) => kind === "filter" });
    this.tables = new Map(softTables(source.connection).map((table) => [table, inside(table)]));
  }

  async run(): Promise<Repaired> {
    if (this.options.dryRun) return this.remaining();
    const tables = [...this.tables.keys()];
    // Each step is through in all tables before the next: a stale id would pass for a deletion's, and a row with two
    // deleted parents needs the id of both to come back with the second.
    for (const table of tables) await this.clearStaleIds(table);
    for (const table of tables) await this.giveIds(table);
    for (const table of tables) {
      await this.inBatches(table, strandingSql(table, cascades), (session, keys) =>
        markBeneath(session, table, keys),
      );
    }
    return { counts: this.counts, blockers: (await this.remaining()).blockers };
  }

  private async clearStaleIds(table: Table): Promise<void> {
    const { entity, stamp } = table;
    if (!stamp) return;
    const isStale = `${columnSql(stamp, PARENT)} IS NOT NULL AND ${liveSql(table, PARENT)}`;
    await this.inBatches(table, isStale, async (session, keys) => {
      const live = narrowed(keySelection(entity, keys), liveSql(table, ownName(entity)));
      await updateRows(session, entity, live, restampSql(table, "NULL"));
    });
  }

  private async giveIds(table: Table): Promise<void> {
    const { entity, stamp } = table;
    const stranding = strandingSql(table, cascades);
    if (!stamp || !stranding) return;
    const lacksId = (alias: string): string =>
      `${columnSql(stamp, alias)} IS NULL AND ${unless(liveSql(table, alias))}`;
    await this.inBatches(table, `${lacksId(PARENT)} AND ${stranding}`, async (session, keys) => {
      for (const key of keys) {
        const row = narrowed(keySelection(entity, [key]), lacksId(ownName(entity)));
        await updateRows(session, entity, row, restampSql(table, bind(newDeletionId([table], false))));
      }
    });
  }

  /** What is left to mark, and what will restrict the deleted rows then. */
  private async remaining(): Promise<Repaired> {
    const deleted = new Map<Table, Key[]>();
    for (const table of this.tables.keys()) {
      const keys: Key[] = [];
      for await (const page of this.pagesOf(table, strandingSql(table, isGuarded))) keys.push(...page);
      deleted.set(table, keys);
    }
    const { counts: all, blockers } = await withRunner(this.source, (runner) =>
      new Preview(new Session(this.source.connection, runner)).resuming(deleted),
    );
    const counts: Counts = {};
    for (const [table, keys] of deleted) addCount(counts, table, (all[table.entity.name] ?? 0) - keys.length);
    return { counts, blockers };
  }

  private async inBatches(
    table: Table,
    where: string | undefined,
    mend: (session: Session, keys: readonly Key[]) => Promise<Deletion[] | void>,
  ): Promise<void> {
    const { onProgress, signal } = this.options;
    for await (const keys of this.pagesOf(table, where)) {
      if (signal?.aborted) return;
      const deletions = await atomically(this.source, "cascade", async (session) => {
        await session.protect();
        return mend(session, keys);
      });
      for (const [name, rows] of (deletions ?? []).flatMap(({ counts }) => Object.entries(counts)))
        this.counts[name] = (this.counts[name] ?? 0) + rows;
      await onProgress?.({ counts: { ...this.counts } });
    }
  }

  private async *pagesOf(table: Table, where: string | undefined): AsyncGenerator<Key[]> {
    if (!where) return;
    yield* pages(queryOn(this.source), `${tableSql(table.entity)} ${PARENT}`, orderOf(table, PARENT), {
      size: ROWS_PER_TRANSACTION,
      where: allOf([where, this.tables.get(table)]),
    });
  }
}

/** That the row of PARENT is deleted, and has a live child through one of the chosen edges. */
function strandingSql(table: Table, chosen: (edge: Edge) => boolean): string | undefined {
  const ways = table.children.filter(chosen).map((edge) => {
    const children = `${tableSql(edge.holder)} ${CHILD} WHERE ${keySql(edge, CHILD, PARENT)}`;
    return `${vacatedSql(edge, PARENT)} AND EXISTS (SELECT 1 FROM ${children} AND ${liveSql(edge.child, CHILD)})`;
  });
  return ways.length > 0 ? `(${ways.join(" OR ")})` : undefined;
}

/** Carries on the deletion of each of the rows, with its id, time and actor. */
async function markBeneath(session: Session, table: Table, keys: readonly Key[]): Promise<Deletion[]> {
  const { entity, stamp, deletedBy, settings } = table;
  const marker = table.marker!;
  const alias = ownName(entity);
  const facts = [
    stamp ? idSql(columnSql(stamp, alias)) : "NULL",
    marker.isTime ? columnSql(marker.column, alias) : "NULL",
    deletedBy ? columnSql(deletedBy, alias) : "NULL",
  ];
  const rows = await selectValues(
    session,
    entity,
    narrowed(keySelection(entity, keys), unless(liveSql(table, alias))),
    [...facts, ...entity.primaryColumns.map((column) => exactSql(column, alias))],
    session.dialect.updateLock,
  );

  const deletions: Deletion[] = [];
  for (const alike of groupBy(rows, (row) => keyText(row.slice(0, facts.length))).values()) {
    const [id, stored, actor] = alike[0]!;
    const time: unknown =
      stored === null ? null : session.dataSource.driver.prepareHydratedValue(stored, marker.column);
    const deletion = new Deletion(
      session,
      isDeletionId(id) ? id : newDeletionId([table], false),
      isTimeValue(time) ? (time as DeletionTime) : settings.now(),
      typeof actor === "string" ? actor : settings.actor(),
    );
    const parents = alike.map((row) => row.slice(facts.length));
    for (const some of keyConditions(entity.primaryColumns, parents)) await deletion.resume(table, some);
    deletions.push(deletion);
  }
  return deletions;
}
