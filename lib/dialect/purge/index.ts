import type { DataSource } from "typeorm";
import { driverFamily } from "../database";
import type { PurgeDialect } from "./dialect";
import { mysql } from "./mysql";
import { postgres } from "./postgres";
import { sqlite } from "./sqlite";

export type { PurgeDialect, Query, StoredColumn, TableName } from "./dialect";

const DIALECTS = { mysql, postgres, sqlite };

export function purgeDialect(dataSource: DataSource): PurgeDialect {
  return DIALECTS[driverFamily(dataSource)];
}
