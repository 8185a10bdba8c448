import { dirname, join } from "node:path";
import { waitUntil, withConnection } from "../admin";
import { AWKWARD_ZONE, FAST_SETTINGS } from "../settings";
import { LocalServer } from "./local-server";

export class PostgresServer extends LocalServer {
  get url() {
    return `postgres://postgres@127.0.0.1:${this.port}/postgres`;
  }

  async catchUp() {
    const [{ position }] = await this.options.replicaOf!.administer(
      "SELECT pg_current_wal_lsn() AS position",
    );
    await this.waitFor("the replica to catch up", "pg_last_wal_replay_lsn() >= $1", [position]);
  }

  async pause() {
    await this.administer("SELECT pg_wal_replay_pause()");
    await this.waitFor("the replica to pause", "pg_get_wal_replay_pause_state() = 'paused'");
  }

  async resume() {
    await this.administer("SELECT pg_wal_replay_resume()");
  }

  protected initialize() {
    const { replicaOf } = this.options;
    const target = [`--pgdata=${this.dataFolder}`, "--no-sync"];
    if (replicaOf) {
      const basebackup = join(dirname(this.binaries.server), "pg_basebackup");
      const source = [`--dbname=${replicaOf.url}`, "--checkpoint=fast", "--write-recovery-conf"];
      return this.workspace.run(basebackup, [...target, ...source]);
    }
    const locale = process.platform === "linux" ? "C.UTF-8" : "en_US.UTF-8";
    const settings = ["--username=postgres", "--auth=trust", "--encoding=UTF8", `--locale=${locale}`];
    return this.workspace.run(this.binaries.initializer, [...target, ...settings]);
  }

  protected commandLine() {
    return [
      "-D",
      this.dataFolder,
      ...FAST_SETTINGS.postgres,
      "--listen_addresses=127.0.0.1",
      `--port=${this.port}`,
      "--unix_socket_directories=",
      "--logging_collector=off",
      `--timezone=${posixZone(this.options.zone ?? AWKWARD_ZONE.postgres)}`,
      ...(this.options.primary ? ["--wal_keep_size=1GB"] : []),
      ...(this.options.replicaOf ? ["--wal_retrieve_retry_interval=200ms"] : []),
    ];
  }

  protected isReady(log: string) {
    return log.includes("database system is ready to accept");
  }

  private waitFor(what: string, condition: string, parameters?: unknown[]) {
    return withConnection(this.name, this.url, (query) =>
      waitUntil(what, async () => (await query(`SELECT ${condition} AS met`, parameters))[0].met),
    );
  }
}

/** PostgreSQL counts a bare offset westwards. */
function posixZone(zone: string) {
  return zone.replace(/^([+-])(\d\d):(\d\d)$/, (_, sign, hours, minutes) => {
    return `<${sign}${hours}${minutes}>${sign === "+" ? "-" : "+"}${hours}:${minutes}`;
  });
}
