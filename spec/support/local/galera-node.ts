import { existsSync } from "node:fs";
import { waitUntil } from "../admin";
import { findBinaries } from "./binaries";
import { freePort } from "./local-server";
import { MysqlServer } from "./mysql-server";
import { Workspace } from "./workspace";

const PROVIDERS = ["/usr/lib/galera/libgalera_smm.so", "/usr/lib64/galera-4/libgalera_smm.so"];

/** A MariaDB node of a Galera cluster on loopback. */
export class GaleraNode extends MysqlServer {
  private ports = { group: 0, increments: 0, snapshot: 0 };
  private provider = "";
  private seed?: GaleraNode;

  /** Starts a new cluster, or joins that of `seed`. */
  static async start(seed?: GaleraNode): Promise<GaleraNode> {
    const binaries = findBinaries("mariadb");
    const provider = PROVIDERS.find(existsSync);
    if (!binaries || !provider) {
      throw new Error(
        "A cluster needs MariaDB and Galera: apt-get install mariadb-server galera-4 rsync lsof",
      );
    }
    // A joiner gets its data by rsync, whose daemon reads and writes as `nobody` when root starts it.
    const workspace = new Workspace("galera", "SIGKILL", { refusesRoot: true });
    const node = new GaleraNode("mariadb", binaries, workspace, { zoneTables: false });
    const ports = { group: await freePort(), increments: await freePort(), snapshot: await freePort() };
    Object.assign(node, { seed, provider, ports });
    try {
      await node.create();
      return node;
    } catch (error) {
      await node.dispose();
      throw error;
    }
  }

  async status(name: string): Promise<string> {
    return (await this.administer(`SHOW STATUS LIKE '${name}'`))[0].Value;
  }

  /** Waits until this node has applied all that the cluster has committed. */
  override async catchUp() {
    await this.administer("SET STATEMENT wsrep_sync_wait = 1 FOR SELECT COUNT(*) FROM mysql.wsrep_cluster");
  }

  protected override commandLine() {
    const { group, increments, snapshot } = this.ports;
    const options = [
      `gmcast.listen_addr=tcp://127.0.0.1:${group}`,
      `ist.recv_addr=127.0.0.1:${increments}`,
      "ist.recv_bind=127.0.0.1",
      "gcache.size=16M",
    ];
    return [
      ...super.commandLine(),
      "--binlog-format=ROW",
      "--innodb-autoinc-lock-mode=2",
      "--innodb-log-file-size=16M",
      "--wsrep-on=ON",
      `--wsrep-provider=${this.provider}`,
      `--wsrep-provider-options=${options.join(";")}`,
      `--wsrep-cluster-address=gcomm://${this.seed ? `127.0.0.1:${this.seed.ports.group}` : ""}`,
      `--wsrep-node-address=127.0.0.1:${group}`,
      "--wsrep-sst-method=rsync",
      `--wsrep-sst-receive-address=127.0.0.1:${snapshot}`,
    ];
  }

  protected override async configure() {
    await waitUntil(
      "the node to join",
      async () => (await this.status("wsrep_local_state_comment")) === "Synced",
    );
  }
}
