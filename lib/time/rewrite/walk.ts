// Reads a table in pages, in an order in which no row that is moved comes up again.
import type { ObjectLiteral, Table } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../../dialect";
import type { Query } from "../../dialect/contracts/purge";
import { bind } from "../../sql/bind";
import { keyList, keysIn, type Key } from "../../sql/keys";
import { columnSql, tableSql } from "../../sql/names";

/** By primary key; or, where the time is part of a unique key, by that key, from the end that the rows move to. */
export type Order = "key" | "ascending" | "descending";

export interface Position {
  readonly order: Order;
  /** The last row that was read. */
  readonly after?: Key | undefined;
}

export interface Row {
  readonly key: Key;
  readonly place: Key;
  /** The time as text, then the other columns that were asked for. */
  readonly values: Key;
}

export class Walk {
  /** Whether a unique key other than the primary one has the column. */
  private readonly isUnique: boolean;

  constructor(
    private readonly column: ColumnMetadata,
    table: Table,
    private readonly others: readonly ColumnMetadata[],
    private readonly where: string,
  ) {
    const keys = [...table.uniques, ...table.indices.filter(({ isUnique }) => isUnique)];
    this.isUnique = keys.some(({ columnNames }) => columnNames.includes(column.databaseName));
  }

  get isInKey(): boolean {
    return this.isUnique || this.column.isPrimary;
  }

  async page(query: Query, { order, after }: Position, size: number, lock = ""): Promise<Row[]> {
    const { column } = this;
    const { primaryColumns: primary, connection } = column.entityMetadata;
    const dialect = dialectOf(connection);
    const sorted =
      order !== "key" && this.isUnique ? [column, ...primary.filter((each) => each !== column)] : primary;
    // MySQL sorts an enum by its position, and compares it as text.
    const sortSql = (each: ColumnMetadata): string =>
      each.enum && dialect.family === "mysql" ? dialect.asText(columnSql(each)) : columnSql(each);
    const exactSql = (each: ColumnMetadata): string =>
      each === column || /date|time|bigint|int8|dec|numeric/.test(connection.driver.normalizeType(each))
        ? dialect.asText(columnSql(each))
        : columnSql(each);

    const selected = [...new Set([...primary, column, ...this.others])];
    const [sign, direction] = order === "descending" ? ["<", " DESC"] : [">", ""];
    const found = await query<ObjectLiteral>(
      `SELECT ${keyList(selected.map(exactSql))} FROM ${tableSql(column.entityMetadata)} ` +
        `WHERE ${this.where}${after ? ` AND ${beyond(sorted.map(sortSql), after, sign, dialect.family)}` : ""} ` +
        `ORDER BY ${sorted.map((each) => sortSql(each) + direction).join(", ")} LIMIT ${size}${lock}`,
    );
    const picker = (columns: readonly ColumnMetadata[]): ((row: Key) => Key) => {
      const indexes = columns.map((each) => selected.indexOf(each));
      return (row) => indexes.map((index) => row[index]);
    };
    const [key, place, values] = [picker(primary), picker(sorted), picker([column, ...this.others])];
    return keysIn(found, selected.length).map((row) => ({
      key: key(row),
      place: place(row),
      values: values(row),
    }));
  }
}

/** In the form in which each database starts at that place in the index, however many rows share a first column. */
function beyond(columns: readonly string[], values: Key, sign: string, family: string): string {
  if (family !== "mysql") return `(${columns.join(", ")}) ${sign} (${values.map(bind).join(", ")})`;
  const terms = columns.map((_, last) =>
    columns
      .slice(0, last + 1)
      .map((column, index) => `${column} ${index === last ? sign : "="} ${bind(values[index])}`)
      .join(" AND "),
  );
  return `(${terms.join(" OR ")})`;
}

export function positionText({ order, after }: Position): string {
  const values = after?.map((value) =>
    value instanceof Uint8Array ? { hex: Buffer.from(value).toString("hex") } : value,
  );
  return JSON.stringify({ order, after: values });
}

export function readPosition(text: string): Position {
  const { order, after } = JSON.parse(text) as Position;
  const revive = (value: unknown): unknown =>
    typeof value === "object" && value !== null ? Buffer.from((value as { hex: string }).hex, "hex") : value;
  return { order, after: after?.map(revive) };
}
