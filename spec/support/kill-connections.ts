import type { DataSource, QueryRunner } from "typeorm";
import { waitUntil, withConnection } from "./admin";
import type { ServerName } from "./availability";

const MYSQL = {
  self: "SELECT CONNECTION_ID() AS id",
  others:
    "SELECT id FROM information_schema.processlist WHERE db = DATABASE() AND id <> CONNECTION_ID() AND user <> 'system user'",
  kill: "KILL CONNECTION ?",
};
const POSTGRES = {
  self: "SELECT pg_backend_pid() AS id",
  others: `SELECT pid AS id FROM pg_stat_activity
           WHERE datname = current_database() AND pid <> pg_backend_pid() AND backend_type = 'client backend'`,
  kill: "SELECT pg_terminate_backend($1)",
};

interface Target {
  readonly type: ServerName;
  readonly url?: string;
  readonly replication?: { master: { url: string }; slaves: { url: string }[] };
}

/**
 * Has the server end every connection to the DataSource's test database, on its replicas too, and waits until
 * they are gone. `except` spares one connection to the primary. Returns how many it ended.
 */
export async function killConnections(dataSource: DataSource, { except }: { except?: QueryRunner } = {}) {
  const { type, url, replication } = dataSource.options as unknown as Target;
  const sql = type === "postgres" ? POSTGRES : MYSQL;
  const spared = except && Number((await except.query(sql.self))[0].id);

  let count = await killOn(type, replication?.master.url ?? url!, spared);
  for (const replica of replication?.slaves ?? []) count += await killOn(type, replica.url);
  return count;
}

function killOn(type: ServerName, url: string, spared?: number) {
  const { pathname } = new URL(url);
  if (!pathname.startsWith("/keepsake_")) throw new Error(`"${pathname.slice(1)}" is not a test database`);
  const sql = type === "postgres" ? POSTGRES : MYSQL;

  return withConnection(type, url, async (query) => {
    const others = async (): Promise<number[]> => (await query(sql.others)).map(({ id }: any) => Number(id));
    const victims = (await others()).filter((id) => id !== spared);
    for (const id of victims) {
      await query(sql.kill, [id]).catch((error) => {
        // It closed by itself meanwhile.
        if (error.code !== "ER_NO_SUCH_THREAD") throw error;
      });
    }
    await waitUntil(
      "the connections to end",
      async () => !(await others()).some((id) => victims.includes(id)),
    );
    return victims.length;
  });
}
