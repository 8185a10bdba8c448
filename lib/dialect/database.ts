import type { DataSource } from "typeorm";
import { MappingError } from "../errors";

export type Database = "mysql" | "mariadb" | "postgres" | "sqlite";

/** The client library's family. MySQL and MariaDB share one, and only the server can tell them apart. */
export type DriverFamily = "mysql" | "postgres" | "sqlite";

const FAMILIES: Readonly<Record<string, DriverFamily>> = {
  mysql: "mysql",
  mariadb: "mysql",
  postgres: "postgres",
  "better-sqlite3": "sqlite",
  sqljs: "sqlite",
};

export function driverFamily(dataSource: DataSource): DriverFamily {
  const { type } = dataSource.options;
  const family = FAMILIES[type];
  if (family) return family;
  throw new MappingError({
    cause: `typeorm-keepsake does not support the "${type}" driver`,
    fix: `Use one of: ${Object.keys(FAMILIES).join(", ")}`,
  });
}

/** Asks the server, because `type: "mysql"` is often pointed at MariaDB. */
export async function detectDatabase(dataSource: DataSource): Promise<Database> {
  const family = driverFamily(dataSource);
  if (family !== "mysql") return family;
  const rows: unknown = await dataSource.query("SELECT VERSION() AS version");
  return /mariadb/i.test(JSON.stringify(rows)) ? "mariadb" : "mysql";
}
