import type { DataSource } from "typeorm";
import { MappingError } from "../errors";

/** The client library's family. MySQL and MariaDB share one. */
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
