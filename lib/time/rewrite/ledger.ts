// The table in which each shift says how far it has got, in the transaction of each batch.
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../../dialect";
import type { Query } from "../../dialect/contracts/purge";
import { bind, bindAll } from "../../sql/bind";

const TABLE = "keepsake_shifts";

export interface Shift {
  /** The zone that the column was in, and the zone or unit that the mapping had. */
  readonly source: string;
  readonly target: string;
  /** The column's type, and the note in its comment, when the shift began. */
  readonly note: string;
  /** The order of the rows, and the last one that was rewritten. */
  readonly reached: string;
  readonly finished: boolean;
}

/** The entry of one column. */
export class Ledger {
  readonly table: string;
  private readonly own: string;

  constructor(private readonly column: ColumnMetadata) {
    const { connection, tablePath, tableName } = column.entityMetadata;
    const path = [...tablePath.split(".").slice(0, -1), TABLE];
    this.table = path.map((part) => connection.driver.escape(part)).join(".");
    this.own = `table_name = ${bind(tableName)} AND column_name = ${bind(column.databaseName)}`;
  }

  async exists(query: Query): Promise<boolean> {
    const { entityMetadata: entity } = this.column;
    const catalog = dialectOf(entity.connection).purge;
    return (await catalog.columnsOf(query, { ...catalog.nameOf(entity), name: TABLE })).length > 0;
  }

  /** The table must exist. */
  async read(query: Query, lock = ""): Promise<Shift | undefined> {
    const [row] = await query<Omit<Shift, "finished"> & { finished: unknown }>(
      `SELECT source, target, note, reached, finished FROM ${this.table} WHERE ${this.own}${lock}`,
    );
    return row && { ...row, finished: Number(row.finished) === 1 };
  }

  async find(query: Query): Promise<Shift | undefined> {
    return (await this.exists(query)) ? this.read(query) : undefined;
  }

  /** `earlier` is the finished shift that this one follows. Of two processes that begin at once, one fails here. */
  async begin(
    query: Query,
    { source, target, note, reached }: Omit<Shift, "finished">,
    earlier?: Shift,
  ): Promise<void> {
    const { entityMetadata: entity, databaseName } = this.column;
    if (earlier) {
      await query(
        `UPDATE ${this.table} SET source = ${bind(source)}, target = ${bind(target)}, note = ${bind(note)}, ` +
          `reached = ${bind(reached)}, finished = 0 WHERE ${this.own} AND finished = 1 AND target = ${bind(earlier.target)}`,
      );
      return;
    }
    if (!(await this.exists(query))) {
      await query(
        `CREATE TABLE IF NOT EXISTS ${this.table} (table_name varchar(191) NOT NULL, column_name varchar(191) NOT NULL, ` +
          "source varchar(64) NOT NULL, target varchar(64) NOT NULL, note varchar(191) NOT NULL, reached text NOT NULL, " +
          "finished smallint NOT NULL, PRIMARY KEY (table_name, column_name))",
      );
    }
    await query(
      `INSERT INTO ${this.table} (table_name, column_name, source, target, note, reached, finished) ` +
        `VALUES (${bindAll([entity.tableName, databaseName, source, target, note, reached])}, 0)`,
    );
  }

  async advance(query: Query, reached: string, finished: boolean): Promise<void> {
    await query(
      `UPDATE ${this.table} SET reached = ${bind(reached)}, finished = ${Number(finished)} WHERE ${this.own}`,
    );
  }
}
