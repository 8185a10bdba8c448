import { isServer, sourceOf, urlVariable } from "./availability";
import type { DatabaseName, ServerName } from "./availability";
import { startContainer } from "./container-server";
import { startLocalServer } from "./local/start-local-server";
import { loadZoneTables } from "./zone-tables";

export { selectedDatabases } from "./availability";

interface SharedServer {
  readonly url: string;
  dispose?(): Promise<unknown>;
}

const servers = new Map<ServerName, Promise<SharedServer>>();

/** The URL of the server that all specs of this process share. It is started when first asked for. */
export async function serverUrl(name: DatabaseName): Promise<string> {
  if (!isServer(name)) throw new Error(`${name} has no server`);
  if (!servers.has(name)) servers.set(name, provide(name));
  return (await servers.get(name)!).url;
}

export async function stopServers() {
  const results = await Promise.allSettled(servers.values());
  servers.clear();
  await Promise.all(results.map((result) => result.status === "fulfilled" && result.value.dispose?.()));
}

async function provide(name: ServerName): Promise<SharedServer> {
  const source = sourceOf(name);
  if (source === "docker") return startContainer(name);
  if (source !== "url") return startLocalServer(name);

  const url = process.env[urlVariable(name)]!;
  // Someone else's server: write to its system tables only when told to.
  if (name !== "postgres" && process.env.KEEPSAKE_LOAD_ZONES === "1") await loadZoneTables(name, url);
  return { url };
}
