import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { waitUntil } from "../admin";
import { freePort } from "./local-server";
import { Workspace } from "./workspace";

export const PGBOUNCER = ["/usr/sbin", "/usr/bin", "/usr/local/bin", "/opt/homebrew/bin"]
  .map((folder) => join(folder, "pgbouncer"))
  .find(existsSync);

/** PgBouncer in transaction mode before the database of `target`, with `size` connections to it. */
export async function startPgBouncer(target: string, size: number) {
  const { hostname, port, username, password, pathname } = new URL(target);
  const workspace = new Workspace("pgbouncer", "SIGKILL", { refusesRoot: true });
  const listen = await freePort();
  const login = `user=${username}${password && ` password=${decodeURIComponent(password)}`}`;
  const settings = join(workspace.folder, "pgbouncer.ini");
  writeFileSync(
    settings,
    `[databases]
pooled = host=${hostname} port=${port || 5432} dbname=${pathname.slice(1)} ${login}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${listen}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = ${size}
`,
    { mode: 0o644 },
  );
  const job = await workspace.launch(PGBOUNCER!, [settings]);
  await waitUntil("PgBouncer to start", () => {
    if (!job.running) throw new Error(`PgBouncer did not start:\n${job.output()}`);
    return job.output().includes("process up");
  });
  return { url: `postgres://${username}@127.0.0.1:${listen}/pooled`, dispose: () => workspace.dispose() };
}
