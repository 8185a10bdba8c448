import {
  POSTGRES_PIN,
  POSTGRES_PIN_ADVICE,
  POSTGRES_RESETS,
  postgresZoneName,
} from "../../dialect/postgres/time";
import { POSTGRES_MAY_CHANGE_ZONE } from "../../dialect/postgres/server";
import { datesAsText, pinRefused, textFields, type Pin, type Pooling } from "./pin";
import { lateTypes, parseLate, readDates, textTypes, type Parsing, type Result } from "./postgres-dates";

type Release = (error?: Error) => void;
type Checkout = (error: Error | undefined, client?: Client, release?: Release) => void;

interface Client extends Parsing {
  /** pg-native has none. */
  readonly connection?: { on(event: string, listener: (status: { parameterName: string }) => void): void };
  _types?: object;
  query: (...args: unknown[]) => unknown;
  release: Release;
  on(event: "error", listener: () => void): void;
  removeListener(event: "error", listener: () => void): void;
}

interface Pool {
  connect(done?: Checkout): unknown;
}

export interface PostgresLibrary {
  readonly Pool: new (options: unknown) => Pool;
}

interface Session {
  pinned: boolean;
  /** An error reaches the caller before the server has reported what the failed statements changed. */
  isFailing: boolean;
  pin(): Promise<void>;
}

/** A statement as an object: a config, a cursor, or a stream around a cursor. */
interface Statement {
  readonly text?: string;
  readonly submit?: unknown;
  readonly values?: unknown;
}

const INVALID_PARAMETER_VALUE = "22023";

/** pg, with pools that hand out only pinned clients. A statement, unlike start-up options, passes any pooler. */
export function pinnedPostgres(library: PostgresLibrary, pin: Pin, pooling: Pooling): PostgresLibrary {
  const sessions = new WeakMap<Client, Session>();

  class PinnedPool extends library.Pool {
    override connect(done?: Checkout): unknown {
      if (!done) {
        return new Promise((resolve, reject) => {
          this.connect((error, client) => (error ? reject(error) : resolve(client)));
        });
      }
      const answered = pooling.onCheckout();
      return super.connect((error, client, release) => {
        answered();
        if (error || !client) return done(error, client, release);
        let session = sessions.get(client);
        if (!session) sessions.set(client, (session = openSession(client, pin, pooling)));
        if (session.pinned && !session.isFailing) return done(undefined, client, release);
        session.pin().then(
          () => done(undefined, client, release),
          (failure: Error) => {
            client.release(failure);
            done(failure, undefined, () => undefined);
          },
        );
      });
    }
  }
  return Object.create(library, { Pool: { value: PinnedPool } }) as PostgresLibrary;
}

/**
 * pg copies a config object in a way that costs several microseconds, and gives a plain statement the client's types
 * as it is queued. Where it does not, the dates are parsed, which is only slower.
 */
function withTypes(client: Client, types: object, queue: () => unknown): unknown {
  const own = client._types;
  client._types = types;
  try {
    return queue();
  } finally {
    client._types = own;
  }
}

function openSession(client: Client, pin: Pin, pooling: Pooling): Session {
  const own = readDates(client, pin);
  const datesUnparsed = textTypes(client);
  const ownFields = own.size > 0 ? pooling.ownFields() : undefined;
  const query = client.query.bind(client);
  const bind = (values: unknown): unknown => datesAsText(values, (date) => pin.toText(date, true));
  const session: Session = {
    pinned: false,
    isFailing: false,
    async pin() {
      // Nobody listens yet, and the statement fails with the same error.
      const ignore = (): void => undefined;
      client.on("error", ignore);
      try {
        await query(POSTGRES_PIN, [postgresZoneName(pin)]);
        session.pinned = true;
      } catch (error) {
        const refused = (error as { code?: string }).code === INVALID_PARAMETER_VALUE;
        throw refused ? pinRefused(pin, error as Error, POSTGRES_PIN_ADVICE) : error;
      } finally {
        client.removeListener("error", ignore);
      }
    },
  };

  // The borrower may change these for itself, but not for the next one.
  client.connection?.on("parameterStatus", ({ parameterName }) => {
    if (parameterName === "TimeZone" || parameterName === "DateStyle") session.pinned = false;
  });
  client.connection?.on("errorMessage", () => (session.isFailing = true));
  client.connection?.on("readyForQuery", () => (session.isFailing = false));

  client.query = (statement, values, ...rest) => {
    const config = statement as Statement;
    // pg-native does not pass on what the server reports.
    if (!client.connection && POSTGRES_MAY_CHANGE_ZONE.test(config.text ?? String(statement))) {
      session.pinned = false;
    }
    const isOwn = typeof statement === "string" && rest.length === 0 && ownFields?.(statement, values);
    if (isOwn) {
      const late = (result: Result): Result => parseLate(client, own, result, isOwn);
      const rows = query({ text: statement, types: lateTypes(client, own) }, bind(values)) as Promise<
        Result | Result[]
      >;
      return rows.then((result) => (Array.isArray(result) ? result.map(late) : late(result)));
    }
    if (typeof statement === "string" && Array.isArray(values) && textFields.get(values) === "all") {
      return withTypes(client, datesUnparsed, () => query(statement, bind(values), ...rest));
    }
    const bound = config.values && !config.submit ? { ...config, values: bind(config.values) } : statement;
    const result = query(bound, bind(values), ...rest);
    if (typeof statement !== "string" || !(result instanceof Promise)) return result;
    if (!POSTGRES_RESETS.test(statement)) return result;
    return result.then((rows: unknown) => session.pin().then(() => rows));
  };
  return session;
}
