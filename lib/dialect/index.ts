import type { DataSource } from "typeorm";
import { MappingError } from "../errors";
import type { Dialect } from "./dialect";
import { mysql } from "./mysql";
import { postgres } from "./postgres";
import { sqlite } from "./sqlite";

const DIALECTS: Readonly<Record<string, Dialect>> = {
  mysql,
  mariadb: mysql,
  postgres,
  "better-sqlite3": sqlite,
  sqljs: sqlite,
};

export function dialectOf({ options: { type } }: DataSource): Dialect {
  const dialect = DIALECTS[type];
  if (dialect) return dialect;
  throw new MappingError({
    cause: `typeorm-keepsake does not support the "${type}" driver`,
    fix: `Use one of: ${Object.keys(DIALECTS).join(", ")}`,
  });
}
