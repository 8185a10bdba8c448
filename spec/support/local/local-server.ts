import { randomInt } from "node:crypto";
import { createServer } from "node:net";
import { join } from "node:path";
import { databaseUrl, newDatabaseName, waitUntil, withConnection } from "../admin";
import type { ServerName } from "../availability";
import type { Binaries } from "./binaries";
import type { Job, Workspace } from "./workspace";

export interface ServerOptions {
  /** The server's default zone: an offset, or a name (on MySQL and MariaDB, one of TABLE_ZONES). */
  readonly zone?: string;
  /** `false` leaves the zone tables of MySQL and MariaDB empty. */
  readonly zoneTables?: boolean;
  /** Lets a replica follow this server. */
  readonly primary?: boolean;
  readonly replicaOf?: LocalServer;
}

/** A throwaway server on a loopback port, run from local binaries. */
export abstract class LocalServer {
  port = 0;
  private job?: Job;

  constructor(
    readonly name: ServerName,
    protected readonly binaries: Binaries,
    protected readonly workspace: Workspace,
    protected readonly options: ServerOptions,
  ) {}

  abstract get url(): string;
  /** On a replica: waits until it has applied all that its primary has committed. */
  abstract catchUp(): Promise<void>;
  /** On a replica: stops applying changes, so that its reads are stale until `resume`. */
  abstract pause(): Promise<void>;
  abstract resume(): Promise<void>;

  protected abstract initialize(): Promise<void>;
  protected abstract commandLine(): string[];
  protected abstract isReady(log: string): boolean;
  protected async configure() {}

  protected get dataFolder() {
    return join(this.workspace.folder, "data");
  }

  /** Makes the data folder and starts for the first time. */
  async create() {
    await this.initialize();
    for (let attempt = 1; !this.job?.running; attempt++) {
      this.port = await freePort();
      await this.start().catch((error) => {
        // Another process can take the port between our look and the server's.
        if (attempt === 3 || !/Address already in use/.test(error.message)) throw error;
      });
    }
    await this.configure();
  }

  /** Starts again after `kill`, on the same port and data. */
  async start() {
    if (this.job?.running) return;
    const job = (this.job = await this.workspace.launch(this.binaries.server, this.commandLine()));
    // Its own log, unlike an answer on the port, cannot come from some other server.
    const ready = () => {
      if (!job.running) throw new Error(`${this.name} did not start:\n${job.output()}`);
      return this.isReady(job.output());
    };
    await waitUntil(`${this.name} to start`, ready, 120);
  }

  /** Ends the server as a crash would: connections drop, and the next start has to recover. */
  async kill() {
    await this.job?.kill();
  }

  async restart() {
    await this.kill();
    await this.start();
  }

  /** Stops the server and deletes its data. */
  dispose() {
    return this.workspace.dispose();
  }

  /** Runs a statement outside any test database. */
  administer(sql: string, parameters?: unknown[]) {
    return withConnection(this.name, this.url, (query) => query(sql, parameters));
  }

  /** Connection options for a new, empty database on this server. */
  async emptyDatabase() {
    const database = newDatabaseName();
    await this.administer(`CREATE DATABASE ${database}`);
    return { type: this.name, url: databaseUrl(this.url, database) };
  }
}

/** Below the range that outgoing connections use, so that none takes the port while its server is down. */
export async function freePort() {
  for (let attempt = 0; attempt < 100; attempt++) {
    const port = randomInt(20_000, 32_000);
    const free = await new Promise((resolve) => {
      const probe = createServer().once("error", () => resolve(false));
      probe.listen(port, "127.0.0.1", () => probe.close(() => resolve(true)));
    });
    if (free) return port;
  }
  throw new Error("Found no free port on 127.0.0.1");
}
