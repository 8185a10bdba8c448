import { DataSource, SimpleConsoleLogger } from "typeorm";
import { withKeepsake } from "../lib";
import type { KeepsakeOptions } from "../lib";

export interface Database {
  readonly type: "mysql" | "mariadb" | "postgres";
  readonly url: string;
}

/** Fills an empty database. Jobs that name the same function share one. */
export type Dataset = (database: Database) => Promise<void>;

/** Only `run` is timed. `check` throws unless it gave the right rows. */
export interface Step<Result = any> {
  /** How many requests one run makes, if statements are to be counted for each. */
  readonly calls?: number;
  run(): Promise<Result>;
  check(result: Result): unknown;
}

export interface Contender {
  readonly dataset: Dataset;
  /** Runs in a process of the contender's own. A round takes the steps in order. */
  start(database: Database): Promise<Record<string, Step>>;
}

export interface Job {
  readonly title: string;
  /** For the chart, if the job has targets. */
  readonly label?: string;
  /** The first is the one being judged: each ratio is its time over another's. */
  readonly contenders: Record<string, Contender>;
  /** The highest ratio that is wanted, by contender: for all steps, or by step. */
  readonly targets?: Record<string, number | Record<string, number>>;
  /** A folder with packages that only this job needs. */
  readonly packages?: string;
  /** How many times the processes are started afresh: no two get the same code from V8. */
  readonly starts?: number;
  readonly warmUps: number;
  readonly rounds: number;
  /** For long steps: collects garbage before each, and watches the heap during it. */
  readonly watchesHeap?: boolean;
}

/** The statements that TypeORM has sent from this process. */
export const sent = { statements: 0 };

class CountingLogger extends SimpleConsoleLogger {
  override logQuery() {
    sent.statements++;
  }
}

const create = (database: Database, entities: Function[]) =>
  new DataSource({ ...database, entities, logger: new CountingLogger() });

export function stock(database: Database, entities: Function[] = []) {
  return create(database, entities).initialize();
}

export function keepsake(database: Database, entities: Function[], options?: Partial<KeepsakeOptions>) {
  return withKeepsake(create(database, entities), { timeZone: "UTC", ...options }).initialize();
}

/** Raw SQL for all three servers: `"name"` quotes an identifier, and `?` is a parameter. */
export function sql(
  source: Pick<DataSource["manager"], "query" | "connection">,
  text: string,
  values: unknown[] = [],
) {
  let index = 0;
  const isPostgres = source.connection.options.type === "postgres";
  return source.query(
    isPostgres ? text.replace(/\?/g, () => `$${++index}`) : text.replaceAll('"', "`"),
    values,
  );
}

/** Creates the tables, lets `fill` fill them, and brings the server's statistics up to date. */
export async function seed(
  opening: Promise<DataSource>,
  fill: (manager: DataSource["manager"]) => Promise<unknown>,
) {
  const dataSource = await opening;
  try {
    await dataSource.synchronize();
    await fill(dataSource.manager);
    const analyze = dataSource.options.type === "postgres" ? "VACUUM ANALYZE" : "ANALYZE TABLE";
    for (const { tableName } of dataSource.entityMetadatas)
      await sql(dataSource.manager, `${analyze} "${tableName}"`);
  } finally {
    await dataSource.destroy();
  }
}

export function range(length: number, first = 0) {
  return Array.from({ length }, (_, index) => first + index);
}
