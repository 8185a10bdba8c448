import type { DriverFamily } from "../database";
import type { TimeDialect } from "./dialect";
import { mysqlTime } from "./mysql";
import { postgresTime } from "./postgres";
import { sqliteTime } from "./sqlite";

export const TIME_DIALECTS: Readonly<Record<DriverFamily, TimeDialect>> = {
  mysql: mysqlTime,
  postgres: postgresTime,
  sqlite: sqliteTime,
};
