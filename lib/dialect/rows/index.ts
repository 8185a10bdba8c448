import type { DataSource } from "typeorm";
import { driverFamily } from "../database";
import type { DriverError, RowDialect } from "./dialect";
import { mysql } from "./mysql";
import { postgres } from "./postgres";
import { sqlite } from "./sqlite";

export { flag } from "./dialect";
export type { JoinedWrite, RowDialect } from "./dialect";

const DIALECTS = { mysql, postgres, sqlite };

export function rowDialect(dataSource: DataSource): RowDialect {
  return DIALECTS[driverFamily(dataSource)];
}

/** The client library's own error, which TypeORM wraps. */
export function driverError(error: unknown): DriverError {
  return (error as { driverError?: DriverError } | undefined)?.driverError ?? {};
}
