import { setTimeout as pause } from "node:timers/promises";
import type { DataSource, ObjectLiteral, QueryResult, QueryRunner } from "typeorm";
import { dialectOf } from "../dialect";
import type { Query } from "../dialect/contracts/purge";
import { driverError } from "../dialect/contracts/rows";
import type { Dialect } from "../dialect/dialect";
import { MappingError } from "../errors";
import { hiddenField } from "../hidden-field";
import { packLists } from "./bind";
import { controls, type ConnectionControl } from "./connection/control";
import { inTurn } from "./connection/gate";
import { withHooks } from "./connection/hooks";
import { isSubscribed } from "./connection/subscribers";
import { yielding } from "./connection/watch";

const ATTEMPTS = 8;

let savepoints = 0;

/** On the parameters of a statement of our own, whose rows the application's type parsers must leave alone. */
export const fromSession = hiddenField<true>();

/** Our statements on one connection, for one atomic operation. */
export class Session {
  readonly dialect: Dialect;
  /** SQL to put before each statement. */
  comment = "";
  runningHook: string | undefined;
  /** The statements that keep, and that take back, what was written since `protect`. */
  private savepoint: { readonly keep: string; readonly undo: readonly string[] } | undefined;
  private readonly deferred: (() => Promise<unknown>)[] = [];

  constructor(
    readonly dataSource: DataSource,
    readonly runner: QueryRunner,
    private readonly inCallersTransaction = false,
  ) {
    this.dialect = dialectOf(dataSource);
  }

  async run(sql: string, parameters: ObjectLiteral = {}): Promise<QueryResult<ObjectLiteral>> {
    const packed = packLists(this.dialect, sql, parameters);
    // TypeORM 0.3 requires a third argument.
    const args = [packed.sql, packed.parameters, {}] as unknown as [string, ObjectLiteral];
    const [text, values] = this.dataSource.driver.escapeQueryWithParameters(...args);
    return (await this.runner.query(
      this.comment + text,
      fromSession.set(values, true),
      true,
    )) as QueryResult<ObjectLiteral>;
  }

  async rows(sql: string, parameters?: ObjectLiteral): Promise<ObjectLiteral[]> {
    return (await this.run(sql, parameters)).records;
  }

  async change(sql: string, parameters?: ObjectLiteral): Promise<number> {
    return (await this.run(sql, parameters)).affected ?? 0;
  }

  /** For a statement that selects `count`. */
  async count(sql: string, parameters?: ObjectLiteral): Promise<number> {
    return Number((await this.rows(sql, parameters))[0]?.count ?? 0);
  }

  /** What is written from here on is taken back on failure, even if the caller catches the error and commits. */
  async protect(): Promise<void> {
    if (!this.inCallersTransaction || this.savepoint) return;
    const name = `keepsake_${++savepoints}`;
    const answer: unknown = await this.runner.query(`SAVEPOINT ${name}`);
    const release = `RELEASE SAVEPOINT ${name}`;
    this.savepoint = { keep: release, undo: [`ROLLBACK TO SAVEPOINT ${name}`, release] };
    // TypeORM does not know that DDL has committed the transaction, as it does in a migration on MySQL.
    if (!this.dialect.server.isOutsideTransaction?.(answer)) return;
    await this.runner.query("START TRANSACTION");
    this.savepoint = { keep: "COMMIT", undo: ["ROLLBACK"] };
  }

  /** Runs when the operation's other statements are through. */
  defer(work: () => Promise<unknown>): void {
    this.deferred.push(work);
  }

  /** Calls a subscriber, so that a refusal can name it. */
  async hook(name: string, call: () => unknown): Promise<void> {
    this.runningHook = name;
    try {
      await call();
    } finally {
      this.runningHook = undefined;
    }
  }

  get canTakeBack(): boolean {
    return this.inCallersTransaction ? this.savepoint !== undefined : this.runner.isTransactionActive;
  }

  /** `hooks` says whether the application's code may run meanwhile, and who else can reach the connection. */
  async perform<T>(work: (session: Session) => Promise<T>, hooks?: "shared" | "private"): Promise<T> {
    const control = controls.get(this.dataSource)!;
    const depth = control.depthOf(this.runner);
    const run = async (): Promise<T> => {
      if (this.runner.isTransactionActive) control.lockForWriting(this.runner);
      const result = await work(this);
      for (const later of this.deferred) await later();
      return result;
    };
    try {
      const result = await (hooks ? withHooks(this, hooks === "private", run) : run());
      if (this.savepoint) await this.runner.query(this.savepoint.keep);
      return result;
    } catch (error) {
      await this.takeBack(control, depth, error);
      throw error;
    }
  }

  commit(hooks?: "shared" | "private"): Promise<void> {
    const commit = (): Promise<void> => this.runner.commitTransaction();
    const isHeard = isSubscribed(this.dataSource, ["beforeTransactionCommit", "afterTransactionCommit"]);
    return hooks && isHeard ? withHooks(this, hooks === "private", commit) : commit();
  }

  private async takeBack(control: ConnectionControl, depth: number, cause: unknown): Promise<void> {
    const { runner, savepoint } = this;
    const { server } = this.dialect;
    // The statement may yet go through, and the caller may yet commit.
    if (server.isUnanswered(driverError(cause))) return control.abandon(runner);
    try {
      while (control.depthOf(runner) > depth) await runner.rollbackTransaction();
      for (const sql of savepoint?.undo ?? []) await runner.query(sql);
    } catch (error) {
      // A cluster has rolled back all of the caller's transaction, and says so only now.
      if (this.dialect.isDeadlock(driverError(error))) throw error;
      // After a deadlock the savepoint is gone, and so are the changes.
      if (!server.isSavepointGone(driverError(error))) control.abandon(runner);
    }
  }
}

/** An EntityManager, or a builder's DataSource and runner. */
export interface Connection {
  readonly connection: DataSource;
  readonly queryRunner?: QueryRunner;
}

/**
 * - `cascade`: a transaction at the level that deletions need.
 * - `write`: one at the DataSource's own level.
 * - `none`: the work is one statement.
 */
export type Transaction = "cascade" | "write" | "none";

/** Runs `work` with the caller's runner, or with one on the primary that is released afterwards. */
export function withRunner<T>(source: Connection, work: (runner: QueryRunner) => Promise<T>): Promise<T> {
  return source.queryRunner ? work(source.queryRunner) : withOwnRunner(source.connection, work);
}

async function withOwnRunner<T>(
  dataSource: DataSource,
  work: (runner: QueryRunner) => Promise<T>,
): Promise<T> {
  const runner = isOwnRunner.set(dataSource.createQueryRunner("master"), true);
  try {
    return await work(runner);
  } finally {
    await runner.release();
  }
}

const isOwnRunner = hiddenField<true>();

/** Runs `work` in the caller's transaction, or else in one of ours, which is tried again after a deadlock. */
export function atomically<T>(
  source: Connection,
  transaction: Transaction,
  work: (session: Session) => Promise<T>,
): Promise<T> {
  const dataSource = source.connection;
  const control = controlOf(dataSource);
  // One statement on its own would be committed after the caller was told that it failed.
  const kind = transaction === "none" && control.hasTimeout() ? "write" : transaction;
  return withRunner(source, (runner) => {
    const isPrivate =
      isOwnRunner.get(runner) && !runner.isTransactionActive && !dialectOf(dataSource).singleConnection;
    const hasHooks = control.hasHooks();
    if (isPrivate && (!hasHooks || kind === "none")) return retrying(runner, kind, work);

    const hooks = hasHooks ? (isPrivate ? "private" : "shared") : undefined;
    const run = (): Promise<T> =>
      runner.isTransactionActive
        ? new Session(dataSource, runner, true).perform(work, hooks)
        : retrying(runner, kind, work, hooks);
    return inTurn(runner, (turn) => (hooks === "shared" ? yielding(turn, run) : run()));
  });
}

function controlOf(dataSource: DataSource): ConnectionControl {
  const control = controls.get(dataSource);
  if (control) return control;
  throw new MappingError({
    cause: "this DataSource is not set up for typeorm-keepsake",
    fix: "Call withKeepsake(dataSource, { timeZone }), then initialize()",
  });
}

async function retrying<T>(
  runner: QueryRunner,
  transaction: Transaction,
  work: (session: Session) => Promise<T>,
  hooks?: "shared" | "private",
): Promise<T> {
  const dataSource = runner.connection;
  for (let attempt = 1; ; attempt++) {
    const session = new Session(dataSource, runner);
    try {
      if (transaction === "none") return await session.perform(work, hooks);
      await runner.startTransaction(transaction === "cascade" ? session.dialect.isolation : undefined);
      const result = await session.perform(work, hooks);
      await session.commit(hooks);
      return result;
    } catch (error) {
      // Once committed, as when an `afterTransactionCommit` subscriber fails, the work must not run again.
      const undone = transaction === "none" || runner.isTransactionActive;
      if (transaction !== "none" && undone) await rollBack(runner);
      if (!undone || attempt === ATTEMPTS || !session.dialect.isDeadlock(driverError(error))) throw error;
      // On a busy cluster the same writers meet again, unless the last pauses outlast their transactions.
      await pause(Math.random() * 3 ** attempt);
    }
  }
}

async function rollBack(runner: QueryRunner): Promise<void> {
  if (runner.isReleased) return;
  await runner.rollbackTransaction().catch(() => undefined);
  if (runner.isTransactionActive) controlOf(runner.connection).abandon(runner);
}

export function queryOf(session: Session): Query {
  return <T>(sql: string, parameters?: ObjectLiteral) => session.rows(sql, parameters) as Promise<T[]>;
}

/** On the primary, with a connection for each statement: none is held while the caller's code runs. */
export function queryOn(source: Connection): Query {
  return (sql, parameters) =>
    withRunner(source, (runner) => queryOf(new Session(source.connection, runner))(sql, parameters));
}
