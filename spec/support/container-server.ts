import { randomBytes } from "node:crypto";
import type { ServerName } from "./availability";
import { AWKWARD_ZONE, FAST_SETTINGS } from "./settings";
import { loadZoneTables } from "./zone-tables";

const IMAGES = { mysql: "mysql:8.4", mariadb: "mariadb:11.4", postgres: "postgres:17" };

/** A server in Docker. Testcontainers' reaper removes it if this process dies first. */
export async function startContainer(name: ServerName) {
  // Loaded here because it is slow to load, and most runs never need it.
  const { GenericContainer, Wait }: typeof import("testcontainers") = require("testcontainers");
  // Docker publishes the port on every interface.
  const password = randomBytes(16).toString("hex");
  const port = name === "postgres" ? 5432 : 3306;
  const container = new GenericContainer(IMAGES[name]).withExposedPorts(port).withStartupTimeout(180_000);

  // Each image first runs a server without networking to set itself up: wait for the second one.
  if (name === "postgres") {
    container
      .withEnvironment({ POSTGRES_PASSWORD: password })
      .withCommand(["postgres", ...FAST_SETTINGS[name], `--timezone=${AWKWARD_ZONE[name]}`])
      .withTmpFs({ "/var/lib/postgresql/data": "rw" })
      .withWaitStrategy(Wait.forLogMessage("database system is ready to accept connections", 2));
  } else {
    const prefix = name.toUpperCase();
    container
      .withEnvironment({ [`${prefix}_ROOT_PASSWORD`]: password, [`${prefix}_INITDB_SKIP_TZINFO`]: "1" })
      .withCommand([...FAST_SETTINGS[name], "--skip-log-bin", `--default-time-zone=${AWKWARD_ZONE[name]}`])
      .withTmpFs({ "/var/lib/mysql": "rw" })
      .withWaitStrategy(Wait.forLogMessage(/port: 3306\b/));
  }

  const started = await container.start();
  const address = `${password}@${started.getHost()}:${started.getMappedPort(port)}`;
  const url = name === "postgres" ? `postgres://postgres:${address}/postgres` : `mysql://root:${address}`;
  if (name !== "postgres") await loadZoneTables(name, url);
  return { url, dispose: () => started.stop() };
}
