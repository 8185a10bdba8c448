// Gives sessions their hold on the connections, and keeps one that is in a transaction out of the pool.
import { QueryFailedError } from "typeorm";
import type { DataSource, EntityMetadata, QueryRunner } from "typeorm";
import { dialectOf } from "../dialect";
import { controls } from "../sql/connection/control";
import { borrowingTurn } from "../sql/connection/gate";
import type { Pooling } from "./pin/pin";

interface Runner {
  isReleased: boolean;
  isTransactionActive: boolean;
  transactionDepth: number;
  readonly databaseConnection?: { destroy(): void };
  releasePostgresConnection(error: Error): Promise<void>;
}

interface SqliteDriver {
  readonly queryRunner?: QueryRunner;
  readonly databaseConnection: {
    exec(sql: string): void;
    readonly memory?: boolean;
    readonly readonly?: boolean;
  };
}

interface Timeouts {
  readonly url?: string;
  readonly enableQueryTimeout?: boolean;
  readonly maxQueryExecutionTime?: number;
  readonly replication?: { readonly master: { readonly url?: string } };
  readonly extra?: { readonly query_timeout?: number; readonly connectionString?: string };
}

/**
 * Takes SQLite's write lock, and in all but `auto_vacuum = INCREMENTAL` does nothing else. SQLite does not wait for
 * that lock in a transaction that has read. Unlike BEGIN IMMEDIATE, this also works in a caller's transaction.
 */
const WRITE_LOCK = "PRAGMA incremental_vacuum(1)";

const internalsOf = (runner: QueryRunner): Runner => runner as unknown as Runner;
const sqliteOf = ({ driver }: DataSource): SqliteDriver => driver as unknown as SqliteDriver;

/** The one runner of an SQLite DataSource. */
export function sharedRunner(dataSource: DataSource): QueryRunner | undefined {
  return sqliteOf(dataSource).queryRunner;
}

/** Once per DataSource. `ownSubscriber` is the class of the subscriber that is no hook of the application's. */
export function installConnections(dataSource: DataSource, ownSubscriber: unknown): void {
  const { family } = dialectOf(dataSource);
  let looked: { entities: readonly EntityMetadata[]; hasListeners: boolean; hasTimeout: boolean } | undefined;
  const look = (): NonNullable<typeof looked> => {
    const entities = dataSource.entityMetadatas;
    if (looked?.entities === entities) return looked;
    const hasListeners = entities.some(({ listeners }) => listeners.length > 0);
    return (looked = { entities, hasListeners, hasTimeout: hasTimeout(dataSource) });
  };

  controls.set(dataSource, {
    checkouts: 0,
    hasHooks: () =>
      look().hasListeners || dataSource.subscribers.some(({ constructor }) => constructor !== ownSubscriber),
    hasTimeout: () => look().hasTimeout,
    depthOf: (runner) => internalsOf(runner).transactionDepth,
    lockForWriting: dataSource.options.type === "better-sqlite3" ? lockSqlite : () => undefined,
    abandon,
  });

  if (family === "sqlite") return;
  const { driver } = dataSource;
  const createRunner = driver.createQueryRunner.bind(driver);
  driver.createQueryRunner = (mode) => {
    const runner = createRunner(mode);
    const release = runner.release.bind(runner);
    runner.release = () => {
      // The next borrower would commit what a failed rollback has left.
      if (runner.isTransactionActive) abandon(runner);
      return release();
    };
    return runner;
  };
}

export function checkoutCounter(dataSource: DataSource): Pooling["onCheckout"] {
  const control = controls.get(dataSource)!;
  const answered = (): void => void control.checkouts--;
  return () => {
    control.checkouts++;
    const turn = borrowingTurn();
    if (!turn) return answered;
    const turns = turn.lineage();
    for (const one of turns) one.checkouts++;
    return () => {
      for (const one of turns) one.checkouts--;
      answered();
    };
  };
}

function hasTimeout(dataSource: DataSource): boolean {
  const { url, extra, replication, enableQueryTimeout, maxQueryExecutionTime } =
    dataSource.options as Timeouts;
  if (dialectOf(dataSource).family !== "postgres")
    return Boolean(enableQueryTimeout && maxQueryExecutionTime);
  const { postgres } = dataSource.driver as { postgres?: { defaults?: Timeouts["extra"] } };
  const urls = [url, extra?.connectionString, replication?.master.url];
  return (
    Boolean(extra?.query_timeout || postgres?.defaults?.query_timeout) ||
    urls.some((one) => one?.includes("query_timeout="))
  );
}

function abandon(given: QueryRunner): void {
  const runner = internalsOf(given);
  const { family } = dialectOf(given.connection);
  if (runner.isReleased) return;
  if (family === "postgres") {
    void runner.releasePostgresConnection(new Error("The connection may be in a transaction"));
  } else if (family === "mysql") {
    runner.isReleased = true;
    runner.databaseConnection?.destroy();
  } else {
    Object.assign(runner, { isTransactionActive: false, transactionDepth: 0 });
    try {
      sqliteOf(given.connection).databaseConnection.exec("ROLLBACK");
    } catch {
      // SQLite has rolled back by itself, as it does when the disk is full.
    }
  }
}

function lockSqlite({ connection }: QueryRunner): void {
  const { databaseConnection: file } = sqliteOf(connection);
  if (file.memory || file.readonly) return;
  try {
    file.exec(WRITE_LOCK);
  } catch (error) {
    throw new QueryFailedError(WRITE_LOCK, [], error as Error);
  }
}
