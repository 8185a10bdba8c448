import type { Query, TableName } from "./purge";

export interface DatabaseZones {
  readonly session: string;
  /** What a client that sets no zone gets. */
  readonly server: string;
}

/** What becomes of a `Date` that the driver binds for a column without a zone. */
export interface BoundDate {
  readonly stored: string;
  /** The instant that the session takes the stored text for. */
  readonly seconds: number | string;
}

/** One column of an index. Those of one index come together, in order. */
export interface IndexPart {
  readonly name: string;
  readonly isUnique: boolean | number | string;
  readonly isPrimary: boolean | number | string;
  /** Null for an expression. */
  readonly column: string | null;
  /** SQL that names the columns which the part is computed from. */
  readonly expression: string | null;
  /** Of a partial index. */
  readonly condition: string | null;
}

/** One column of a foreign key that says ON DELETE CASCADE. */
export interface CascadePart {
  readonly name: string;
  readonly target: string;
  readonly column: string;
}

/** What `keepsake doctor` asks of a database. All of it only reads. */
export interface DoctorDialect {
  /** Undefined where sessions have no zone. */
  readonly time?: {
    zones(query: Query): Promise<DatabaseZones>;
    bindDate(query: Query, date: Date): Promise<BoundDate>;
    knowsZoneNames(query: Query): Promise<boolean>;
  };
  endsIn2038(type: string): boolean;
  indexesOf(query: Query, table: TableName): Promise<IndexPart[]>;
  cascadesOf(query: Query, table: TableName): Promise<CascadePart[]>;
}
