// Puts the gate into an INSERT, which has no WHERE to take it.
import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../../dialect";
import { columnSql, tableSql } from "../../sql/names";
import { splitAtCommas, tokenize, type Span } from "../../sql/syntax/tokens";
import { mainEntity } from "../builder-state";
import { Memo } from "../memo";
import type { InsertBuilder } from "./insertion";
import { HeldBack, type Gate } from "./key-gate";

/** Stands before and after the rows of VALUES while TypeORM builds the statement. */
export const VALUES_MARK = "keepsake__values__";

/** Below every database's limit on parameters. */
const MAX_PARAMETERS = 32_000;
const PARAMETER = /^:\w+$/;

/** Enough of VALUES to hold its first row, mostly. Reading all of a bulk insert would take longer than the check. */
const FIRST_ROW = 1024;

/** Stands for the gate, whose SQL holds values, in a statement that is remembered. */
const GATE_MARK = "keepsake__gate__";
const aroundGate = new Memo<readonly string[]>();

export function gatedInsert(builder: InsertBuilder, sql: string, gate: Gate): string {
  const entity = mainEntity(builder)!;
  if (builder.getValueSets().length * builder.getInsertedColumns().length + gate.size > MAX_PARAMETERS)
    throw new HeldBack();
  const place = (): string[] => withGateMark(builder, sql, gate).split(GATE_MARK);
  return aroundGate.recall(entity, sql, [gate.fails, gate.column, gate.like], place).join(gate.sql);
}

function withGateMark(builder: InsertBuilder, sql: string, gate: Gate): string {
  const entity = mainEntity(builder)!;
  const dialect = dialectOf(entity.connection);
  const columns = builder.getInsertedColumns();
  const [head = "", values, tail = ""] = sql.split(VALUES_MARK);
  if (!values) throw new HeldBack();
  const textOf = ({ start, end }: Span): string => values.slice(start, end);
  const rowsIn = (text: string): Span[][] =>
    tokenize(text, dialect.time.lexis)
      .filter(({ type }) => type === "group")
      .map(({ items }) =>
        splitAtCommas(items).map((cell) => ({ start: cell[0]?.start ?? 0, end: cell.at(-1)?.end ?? 0 })),
      );

  if (gate.fails) {
    // A value of the first row waits for the gate: MySQL writes and checks one row after the other.
    const first = rowsIn(values.slice(0, FIRST_ROW))[0] ?? rowsIn(values)[0] ?? [];
    const isBound = (place: number): boolean =>
      first[place] !== undefined && PARAMETER.test(textOf(first[place]));
    const ofKey = columns.findIndex(({ databaseName }) => databaseName === gate.column.databaseName);
    const place = isBound(ofKey) ? ofKey : columns.findIndex((_, other) => isBound(other));
    const cell = first[place];
    if (!cell) throw new HeldBack();
    const waiting = dialect.after(
      GATE_MARK,
      textOf(cell),
      place === ofKey ? gate.like : typeSql(entity, columns[place]!),
    );
    return head + values.slice(0, cell.start) + waiting + values.slice(cell.end) + tail;
  }

  const rows = rowsIn(values).map((row) => row.map(textOf));
  const list = `(${columns.map((column) => columnSql(column)).join(", ")}) VALUES `;
  if (!head.endsWith(list) || rows.some((row) => row.length !== columns.length)) throw new HeldBack();
  return `${head.slice(0, -list.length)}${selectSql(entity, columns, rows)} WHERE ${GATE_MARK}${tail}`;
}

/** A null of the column's type. */
function typeSql(entity: EntityMetadata, column: ColumnMetadata): string {
  return `(SELECT ${columnSql(column)} FROM ${tableSql(entity)} WHERE 1 = 0)`;
}

function valuesSql(rows: readonly (readonly string[])[]): string {
  return rows.map((row) => `(${row.join(", ")})`).join(", ");
}

/** The same rows as `(columns) SELECT ...`, which cannot say DEFAULT and does not give its parameters a type. */
function selectSql(
  entity: EntityMetadata,
  columns: readonly ColumnMetadata[],
  rows: readonly string[][],
): string {
  const names: string[] = [];
  const selected: string[] = [];
  const listed: number[] = [];
  columns.forEach((column, place) => {
    const cell = rows[0]![place]!;
    const isSame = rows.every((row) => row[place] === cell);
    if (isSame && cell.toUpperCase() === "DEFAULT") return;
    names.push(columnSql(column));
    // A subquery would be evaluated once, and not for each row.
    if (rows.length === 1 || (isSame && !/\bSELECT\b/i.test(cell))) selected.push(cell);
    else if (rows.every((row) => PARAMETER.test(row[place]!))) selected.push(`column${listed.push(place)}`);
    else throw new HeldBack();
  });
  const select = `(${names.join(", ")}) SELECT ${selected.join(", ")}`;
  if (rows.length === 1) return select;
  if (listed.length === 0) throw new HeldBack();

  // The first row, which is skipped, gives the parameters the types of their columns.
  const types = listed.map((place) => typeSql(entity, columns[place]!));
  const given = rows.map((row) => listed.map((place) => row[place]!));
  return `${select} FROM (VALUES ${valuesSql([types, ...given])} OFFSET 1) keepsake_values`;
}
