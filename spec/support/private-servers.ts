import { databaseUrl } from "./admin";
import { privateServerNames } from "./availability";
import type { ServerName } from "./availability";
import { TestDatabase, describeDatabase } from "./databases";
import type { LocalServer, ServerOptions } from "./local/local-server";
import { startLocalServer } from "./local/start-local-server";

export type { LocalServer };

export interface ReplicatedPair {
  readonly primary: LocalServer;
  /** Refuses writes. See its `catchUp`, `pause` and `resume`. */
  readonly replica: LocalServer;
  /** Options with TypeORM's `replication`, for a new, empty database that both servers have. */
  emptyDatabase(): Promise<Record<string, unknown>>;
}

/** Starts servers that a spec may break. Each is removed when the test, or the suite, that asked for it ends. */
export class PrivateServers extends TestDatabase {
  declare readonly name: ServerName;

  async startServer(options?: ServerOptions): Promise<LocalServer> {
    const server = await startLocalServer(this.name, options);
    this.defer(() => server.dispose());
    return server;
  }

  /** By default the primary is in the suite's awkward zone, and the replica in +05:45. */
  async startReplicatedPair(zones: { primary?: string; replica?: string } = {}): Promise<ReplicatedPair> {
    const primary = await this.startServer({ zone: zones.primary, primary: true });
    const replica = await this.startServer({ zone: zones.replica ?? "+05:45", replicaOf: primary });
    const emptyDatabase = async () => {
      const { type, url } = await primary.emptyDatabase();
      await replica.catchUp();
      const slaves = [{ url: databaseUrl(replica.url, new URL(url).pathname) }];
      return { type, replication: { master: { url }, slaves } };
    };
    return { primary, replica, emptyDatabase };
  }
}

/**
 * Declares the same suite for each kind of server that has local binaries. Starting one takes seconds, so
 * do it in a `before` hook where tests can share it.
 *
 * @example
 * describeEachPrivateServer("a restart", (db) => {
 *   it("keeps rows", async () => {
 *     const server = await db.startServer({ zone: "+09:00" });
 *     const dataSource = await db.open({ ...(await server.emptyDatabase()), entities: [Team] });
 *     await server.restart();
 *   });
 * });
 */
export function describeEachPrivateServer(
  title: string,
  suite: (db: PrivateServers) => void,
  only?: ServerName[],
) {
  for (const name of privateServerNames()) {
    if (only && !only.includes(name)) continue;
    describeDatabase(title, new PrivateServers(name), (db, mochaSuite) => {
      mochaSuite.timeout(180_000);
      suite(db);
    });
  }
}
