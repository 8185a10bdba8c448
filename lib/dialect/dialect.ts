import type { DoctorDialect } from "./contracts/doctor";
import type { PurgeDialect } from "./contracts/purge";
import type { RowDialect } from "./contracts/rows";
import type { ValueDialect } from "./contracts/values";
import type { CascadeDialect } from "./contracts/cascade";
import type { ServerDialect } from "./contracts/server";
import type { SchemaDialect } from "./contracts/schema";
import type { TimeDialect } from "./contracts/time";

/** All that differs between the databases. To add one, add a folder that exports this, and list it in `index.ts`. */
export interface Dialect extends RowDialect {
  /** That of the client library. MySQL and MariaDB share one. */
  readonly family: "mysql" | "postgres" | "sqlite";
  readonly time: TimeDialect;
  readonly purge: PurgeDialect;
  readonly doctor: DoctorDialect;
  readonly schema: SchemaDialect;
  readonly server: ServerDialect;
  readonly cascade: CascadeDialect;
  readonly values: ValueDialect;
}
