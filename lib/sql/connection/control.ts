import type { DataSource, QueryRunner } from "typeorm";

/** What a session needs of the client library and of TypeORM's internals. The adapter supplies it. */
export interface ConnectionControl {
  /** Whether the application's own code can run in the middle of an operation. */
  hasHooks(): boolean;
  /** Whether the client library gives up on a slow statement, which the server then still carries out. */
  hasTimeout(): boolean;
  /** How many callers wait for a connection of the pool. */
  checkouts: number;
  /** How many transactions are open on the runner, nested ones included. */
  depthOf(runner: QueryRunner): number;
  /** Where writers take one lock for the whole database: waits for it. */
  lockForWriting(runner: QueryRunner): void;
  /** Makes sure that nothing which is open or under way on the connection is ever committed. */
  abandon(runner: QueryRunner): void;
}

export const controls = new WeakMap<DataSource, ConnectionControl>();
