import { join } from "node:path";
import { withConnection } from "../admin";
import type { Query } from "../admin";
import { AWKWARD_ZONE, FAST_SETTINGS } from "../settings";
import { loadZoneTables } from "../zone-tables";
import { LocalServer } from "./local-server";

const FLAVOURS = {
  mysql: {
    initialize: ["--initialize-insecure", ...FAST_SETTINGS.mysql],
    replication: ["--gtid-mode=ON", "--enforce-gtid-consistency=ON"],
    follow: (port: number) =>
      `CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1', SOURCE_PORT = ${port}, SOURCE_USER = 'root',
       SOURCE_AUTO_POSITION = 1, SOURCE_CONNECT_RETRY = 1, SOURCE_RETRY_COUNT = 3600, GET_SOURCE_PUBLIC_KEY = 1`,
    readOnly: "super_read_only",
    position: "SELECT @@global.gtid_executed AS position",
    waitFor: "SELECT WAIT_FOR_EXECUTED_GTID_SET(?, 30) AS outcome",
  },
  mariadb: {
    initialize: ["--auth-root-authentication-method=normal", "--skip-test-db", ...FAST_SETTINGS.mariadb],
    replication: ["--binlog-format=ROW"],
    follow: (port: number) =>
      `CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = ${port}, MASTER_USER = 'root',
       MASTER_USE_GTID = slave_pos, MASTER_CONNECT_RETRY = 1`,
    readOnly: "read_only",
    position: "SELECT @@global.gtid_binlog_pos AS position",
    waitFor: "SELECT MASTER_GTID_WAIT(?, 30) AS outcome",
  },
};

/** MySQL or MariaDB. */
export class MysqlServer extends LocalServer {
  declare readonly name: "mysql" | "mariadb";
  private readonly laterSettings: string[] = [];

  get url() {
    return `mysql://root@127.0.0.1:${this.port}`;
  }

  async catchUp() {
    const [{ position }] = await this.options.replicaOf!.administer(this.flavour.position);
    const [{ outcome }] = await this.administer(this.flavour.waitFor, [position]);
    if (String(outcome) !== "0") {
      const [status] = await this.administer("SHOW REPLICA STATUS");
      throw new Error(`The replica did not catch up. ${status.Last_IO_Error} ${status.Last_SQL_Error}`);
    }
  }

  async pause() {
    await this.administer("STOP REPLICA SQL_THREAD");
  }

  async resume() {
    await this.administer("START REPLICA SQL_THREAD");
  }

  protected initialize() {
    return this.workspace.run(this.binaries.initializer, [...this.basics, ...this.flavour.initialize]);
  }

  protected commandLine() {
    const { primary, replicaOf } = this.options;
    const replication = ["--log-bin=binlog", "--relay-log=relay", `--server-id=${this.port}`];
    return [
      ...this.basics,
      ...FAST_SETTINGS[this.name],
      ...(this.name === "mysql" ? ["--secure-file-priv=NULL"] : []),
      ...(primary || replicaOf ? [...replication, ...this.flavour.replication] : ["--skip-log-bin"]),
      "--bind-address=127.0.0.1",
      `--port=${this.port}`,
      `--socket=${join(this.workspace.folder, "socket")}`,
      `--pid-file=${join(this.workspace.folder, "pid")}`,
      ...this.laterSettings,
    ];
  }

  protected isReady(log: string) {
    return log.includes("ready for connections");
  }

  protected override async configure() {
    const { zone = AWKWARD_ZONE[this.name], zoneTables = true, replicaOf } = this.options;
    if (zoneTables) await loadZoneTables(this.name, this.url);
    await withConnection(this.name, this.url, async (query) => {
      // Not on the first command line: a name means nothing until the tables are loaded.
      await query("SET GLOBAL time_zone = ?", [zone]);
      this.laterSettings.push(`--default-time-zone=${zone}`);
      if (replicaOf) await this.follow(replicaOf, query);
    });
  }

  private async follow(primary: LocalServer, query: Query) {
    await query(this.flavour.follow(primary.port));
    await query("START REPLICA");
    if (this.name === "mariadb") {
      // MariaDB has no super_read_only: root may write until it loses the privilege.
      await query("SET sql_log_bin = 0");
      await query("REVOKE READ_ONLY ADMIN ON *.* FROM CURRENT_USER");
    }
    await query(`SET GLOBAL ${this.flavour.readOnly} = ON`);
    this.laterSettings.push(`--${this.flavour.readOnly}`);
  }

  private get flavour() {
    return FLAVOURS[this.name];
  }

  private get basics() {
    return [
      "--no-defaults",
      `--datadir=${this.dataFolder}`,
      ...(process.getuid?.() === 0 && !this.workspace.owner ? ["--user=root"] : []),
    ];
  }
}
