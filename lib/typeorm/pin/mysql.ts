import { MYSQL_MAY_CHANGE_ZONE } from "../../dialect/mysql/server";
import { MYSQL_PIN, mysqlPinAdvice } from "../../dialect/mysql/time";
import { pinDates, type DateHandling } from "./mysql-dates";
import { onZoneChange, type PacketReader } from "./mysql-tracking";
import { pinRefused, type Pin, type Pooling } from "./pin";

type Failure = (Error & { fatal?: boolean }) | null | undefined;
type Method = (...args: unknown[]) => unknown;
type Checkout = (error: Failure, connection?: Connection) => void;

interface Connection extends DateHandling, PacketReader {
  query: Method;
  reset?: Method;
  changeUser?: Method;
  escape(value: string): string;
  destroy(): void;
}

interface Pool {
  getConnection: Method;
}

export interface MysqlLibrary {
  createPool(options: unknown): Pool;
  createPoolCluster(options: unknown): Pool;
}

interface Session {
  pinned: boolean;
  pin(done: (error: Failure) => void): void;
}

/** mysql2, with pools that hand out only pinned connections. The `connection` event could not report a failure. */
export function pinnedMysql(library: MysqlLibrary, pin: Pin, pooling: Pooling): MysqlLibrary {
  const sessions = new WeakMap<Connection, Session>();

  const gate = (pool: Pool): Pool => {
    const getConnection = pool.getConnection.bind(pool);
    pool.getConnection = (...args) => {
      const done = args.pop() as Checkout;
      const answered = pooling.onCheckout();
      const checkout: Checkout = (error, connection) => {
        answered();
        if (error || !connection) return done(error);
        let session = sessions.get(connection);
        if (!session) sessions.set(connection, (session = openSession(connection, pin, pooling)));
        if (session.pinned) return done(null, connection);
        session.pin((failure) => (failure ? done(failure) : done(null, connection)));
      };
      return getConnection(...args, checkout);
    };
    return pool;
  };

  return Object.create(library, {
    createPool: { value: (options: unknown) => gate(library.createPool(options)) },
    createPoolCluster: { value: (options: unknown) => gate(library.createPoolCluster(options)) },
  }) as MysqlLibrary;
}

function openSession(connection: Connection, pin: Pin, pooling: Pooling): Session {
  const optionsFor = pinDates(connection, pin, pooling);
  const query = connection.query.bind(connection);
  let isTracked = false;
  // The borrower may change the zone for itself, but not for the next one.
  onZoneChange(connection, (isReported) => {
    session.pinned = false;
    isTracked ||= isReported;
  });

  const session: Session = {
    pinned: false,
    pin(done) {
      // Our own statement shows whether the server, and any proxy before it, reports a change.
      isTracked = false;
      // Written out, since a `queryFormat` option may not know `?`.
      query(MYSQL_PIN.replace("?", connection.escape(pin.name)), (error: Failure) => {
        session.pinned = !error;
        if (!error) return done(null);
        connection.destroy();
        done(error.fatal ? error : pinRefused(pin, error, mysqlPinAdvice(pin)));
      });
    },
  };

  connection.query = (statement, ...rest) => {
    const sql = typeof statement === "string" ? statement : (statement as { sql: string }).sql;
    if (!isTracked && MYSQL_MAY_CHANGE_ZONE.test(sql)) session.pinned = false;
    const options = optionsFor(sql, rest[0]);
    if (options) {
      if (typeof statement === "string") return query(...withOptions(connection, sql, options, rest));
      if (statement?.constructor === Object) return query({ ...options, ...statement }, ...rest);
    }
    return query(statement, ...rest);
  };

  for (const name of ["reset", "changeUser"] as const) {
    const reset = connection[name]?.bind(connection);
    if (!reset) continue;
    connection[name] = (...args) => {
      const done = typeof args.at(-1) === "function" ? (args.pop() as Checkout) : undefined;
      let failure: Failure;
      session.pinned = false;
      const command = reset(...args, (error: Failure) => (failure = error));
      // Queued at once, so that no statement comes between the two.
      session.pin((error) => done?.(failure ?? error));
      return command;
    };
  }
  return session;
}

/**
 * The arguments of `query` for SQL with options. mysql2 copies an options object in a way that costs Node 20 several
 * microseconds, so where its command has the known shape we make that, as its pool does, and add the options to it.
 */
function withOptions(connection: Connection, sql: string, options: object, rest: unknown[]): unknown[] {
  const { createQuery } = connection.constructor as { createQuery?: Method };
  const command = createQuery?.(sql, rest[0], rest[1], connection.config) as
    { _queryOptions?: object } | undefined;
  if (!command?._queryOptions) return [{ sql, ...options }, ...rest];
  Object.assign(command._queryOptions, options);
  return [command];
}
