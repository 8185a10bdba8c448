import type { Query } from "./purge";
import type { DriverError } from "./rows";

/** Rows that are about to be deleted. Both parts are SQL, and `where` gives the table no alias. */
export interface Doomed {
  readonly table: string;
  readonly where: string;
}

/** What the database's own foreign keys did to the hidden rows of a table. */
export interface Unseen {
  readonly table: string;
  readonly deleted: boolean;
  readonly updated: boolean;
}

/** What servers with triggers, safety settings or row-level security ask of our writes. */
export interface CascadeDialect {
  /** Whether the server refused, and took back, a joined write that it accepts by primary keys. */
  refusesJoin?(error: DriverError): boolean;
  /** The same write of one table, if the server refused it for using no index. */
  withoutKeyCheck?(sql: string, error: DriverError): string | undefined;
  readonly rowSecurity?: {
    /** Whether it binds this role in any table that a foreign key's action changes. */
    isActive(query: Query): Promise<boolean>;
    /** Call it before the DELETE, and its result afterwards, in one transaction. */
    watch(query: Query, doomed: readonly Doomed[]): Promise<() => Promise<Unseen[]>>;
  };
}
