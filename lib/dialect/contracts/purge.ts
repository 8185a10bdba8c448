import type { EntityMetadata } from "typeorm";

/** Sends SQL with `:name` parameters. */
export type Query = <Row>(sql: string, parameters?: Record<string, unknown>) => Promise<Row[]>;

export interface TableName {
  /** The schema on PostgreSQL, the database on MySQL. Undefined for the connection's own. */
  readonly namespace: string | undefined;
  readonly name: string;
}

/** One column of a foreign key. Those of one key come together, in order. */
export interface KeyPart {
  readonly id: string;
  readonly holderSpace: string | null;
  readonly holder: string;
  readonly holderColumn: string;
  readonly targetSpace: string | null;
  readonly target: string;
  readonly targetColumn: string;
  /** The namespace of a table that names none. */
  readonly ownSpace: string | null;
}

export interface StoredColumn {
  readonly name: string;
  /** Its type in an archive, as DDL. An enum is text, so that the source's list of values may change. */
  readonly type: string;
}

/** What physical removal and the archive need to know of a database. */
export interface PurgeDialect {
  /** Makes a SELECT see the newest rows, whatever snapshot its transaction has. */
  readonly freshRead: string;
  readonly archivedAt: { readonly type: string; readonly now: string };
  nameOf(entity: EntityMetadata): TableName;
  /** The foreign keys to tables of these names. */
  keysTo(query: Query, names: readonly string[]): Promise<KeyPart[]>;
  /** Empty if there is no such table. */
  columnsOf(query: Query, table: TableName): Promise<StoredColumn[]>;
  /** The type of a primary key that fills itself, if the server demands a key and the table has none. */
  missingKey?(query: Query, table: TableName): Promise<string | undefined>;
  /** Runs DELETEs whose rows hold NOT NULL keys to each other, and to which no other row holds a key. */
  deleteTogether(query: Query, statements: readonly string[]): Promise<void>;
}
