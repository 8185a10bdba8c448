import type { ServerName } from "../availability";
import { findBinaries } from "./binaries";
import type { LocalServer, ServerOptions } from "./local-server";
import { MysqlServer } from "./mysql-server";
import { PostgresServer } from "./postgres-server";
import { Workspace } from "./workspace";

export async function startLocalServer(name: ServerName, options: ServerOptions = {}): Promise<LocalServer> {
  const binaries = findBinaries(name);
  if (!binaries) throw new Error(`Found no binaries of ${name}`);

  // SIGQUIT is PostgreSQL's own crash. After SIGKILL its backends and shared memory would stay behind.
  const server =
    name === "postgres"
      ? new PostgresServer(name, binaries, new Workspace(name, "SIGQUIT", { refusesRoot: true }), options)
      : new MysqlServer(name, binaries, new Workspace(name, "SIGKILL"), options);
  try {
    await server.create();
    return server;
  } catch (error) {
    await server.dispose();
    throw error;
  }
}
