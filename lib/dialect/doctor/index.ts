import type { DataSource } from "typeorm";
import { driverFamily } from "../database";
import type { DoctorDialect } from "./dialect";
import { mysql } from "./mysql";
import { postgres } from "./postgres";
import { sqlite } from "./sqlite";

export type { DoctorDialect } from "./dialect";

const DIALECTS = { mysql, postgres, sqlite };

export function doctorDialect(dataSource: DataSource): DoctorDialect {
  return DIALECTS[driverFamily(dataSource)];
}
