import { DataSource } from "typeorm";
import type { DataSourceOptions, Logger } from "typeorm";
import { withKeepsake } from "../../lib";
import type { KeepsakeOptions } from "../../lib";
import { databaseUrl, newDatabaseName, withConnection } from "./admin";
import { isServer, selectedDatabases } from "./availability";
import type { DatabaseName, ServerName } from "./availability";
import { serverUrl } from "./servers";

export type { DatabaseName };

/** DataSource options, plus the pack's own under `keepsake`; `keepsake: false` gives stock TypeORM. */
export type OpenOptions = Record<string, unknown> & { keepsake?: Partial<KeepsakeOptions> | false };

const statementLogs = new WeakMap<DataSource, string[][]>();
const warningLogs = new WeakMap<DataSource, string[]>();

/** One server under test. It hands out empty databases, and drops them when the suite or test that asked ends. */
export class TestDatabase {
  private cleanups: (() => Promise<unknown>)[][] = [[]];

  constructor(readonly name: DatabaseName) {}

  get isMysqlFamily() {
    return this.name === "mysql" || this.name === "mariadb";
  }

  get isSqlite() {
    return this.name === "sqlite" || this.name === "sqljs";
  }

  /** Connection options for a new, empty database. Pass them to `open` or `create` to share it. */
  async emptyDatabase(): Promise<Record<string, unknown>> {
    if (this.name === "sqlite") return { type: "better-sqlite3", database: ":memory:" };
    if (this.name === "sqljs") return { type: "sqljs" };

    const database = newDatabaseName();
    await this.administer(`CREATE DATABASE ${database}`);
    this.defer(() =>
      this.administer(`DROP DATABASE ${database}${this.isMysqlFamily ? "" : " WITH (FORCE)"}`),
    );
    return { type: this.name, url: databaseUrl(await serverUrl(this.name), database) };
  }

  /** A DataSource that is not initialized yet, on a new database unless the options name one. */
  async create({ keepsake, ...options }: OpenOptions): Promise<DataSource> {
    const logs: string[][] = [];
    const warnings: string[] = [];
    const dataSource = new DataSource({
      ...(options.type ? {} : await this.emptyDatabase()),
      synchronize: true,
      logger: recordingLogger(logs, warnings),
      ...options,
    } as DataSourceOptions);
    statementLogs.set(dataSource, logs);
    warningLogs.set(dataSource, warnings);
    this.defer(async () => dataSource.isInitialized && dataSource.destroy());
    return keepsake === false ? dataSource : withKeepsake(dataSource, { timeZone: "UTC", ...keepsake });
  }

  async open(options: OpenOptions): Promise<DataSource> {
    return (await this.create(options)).initialize();
  }

  /** Runs a statement outside any test database. */
  async administer(sql: string): Promise<unknown> {
    return withConnection(this.name as ServerName, await serverUrl(this.name), (query) => query(sql));
  }

  /** Runs when the test ends or, if asked for in a `before` hook, when the database's suite ends. */
  defer(cleanup: () => Promise<unknown>) {
    this.cleanups.at(-1)!.push(cleanup);
  }

  enter() {
    this.cleanups.push([]);
  }

  async leave() {
    const failures: unknown[] = [];
    for (const cleanup of this.cleanups.pop()!.reverse()) {
      try {
        await cleanup();
      } catch (error) {
        failures.push(error);
      }
    }
    if (failures.length > 0) throw failures[0];
  }
}

/** Declares the same suite for each database, or for those of `only` that are available. */
export function describeEachDatabase(
  title: string,
  suite: (db: TestDatabase) => void,
  only?: DatabaseName[],
) {
  for (const name of selectedDatabases()) {
    if (only && !only.includes(name)) continue;
    describeDatabase(title, new TestDatabase(name), (db) => {
      if (isServer(name)) {
        before("start the server", async function () {
          // The first start may have to pull an image.
          this.timeout(600_000);
          await serverUrl(name);
        });
      }
      suite(db);
    });
  }
}

/** Declares one suite, with the hooks that run what `db` deferred. */
export function describeDatabase<Database extends TestDatabase>(
  title: string,
  db: Database,
  suite: (db: Database, mochaSuite: Mocha.Suite) => void,
) {
  describe(`${title} [${db.name}]`, function () {
    beforeEach(() => db.enter());
    suite(db, this);
    afterEach(() => db.leave());
    after(() => db.leave());
  });
}

/** The SQL that `work` sent through the DataSource. */
export async function statementsOf(dataSource: DataSource, work: () => Promise<unknown>): Promise<string[]> {
  const logs = statementLogs.get(dataSource)!;
  const statements: string[] = [];
  logs.push(statements);
  try {
    await work();
  } finally {
    logs.splice(logs.indexOf(statements), 1);
  }
  return statements;
}

/** What the DataSource's logger was warned of so far. */
export function warningsOf(dataSource: DataSource): string[] {
  return [...warningLogs.get(dataSource)!];
}

/** Raw SQL written once for all databases: `"name"` quotes an identifier, and `?` is a parameter. */
export function raw<Row = Record<string, unknown>>(
  source: Pick<DataSource, "query" | "driver">,
  sql: string,
  parameters: unknown[] = [],
): Promise<Row[]> {
  let index = 0;
  const portable = sql
    .replace(/"(\w+)"/g, (_, name) => source.driver.escape(name))
    .replace(/\?/g, () => (source.driver.options.type === "postgres" ? `$${++index}` : "?"));
  return source.query(portable, parameters);
}

/** The error that `work` rejects with. Fails if it resolves. */
export async function rejection(work: Promise<unknown> | (() => unknown)): Promise<Error> {
  try {
    await (typeof work === "function" ? work() : work);
  } catch (error) {
    return error as Error;
  }
  throw new Error("Expected a rejection");
}

function recordingLogger(logs: string[][], warnings: string[]): Logger {
  const ignore = () => undefined;
  return {
    logQuery(query, parameters) {
      if (process.env.LOG_SQL) console.log(query, parameters ?? "");
      for (const log of logs) log.push(query);
    },
    logQueryError: ignore,
    logQuerySlow: ignore,
    logSchemaBuild: ignore,
    logMigration: ignore,
    log(level, message) {
      if (level === "warn") warnings.push(String(message));
    },
  };
}
