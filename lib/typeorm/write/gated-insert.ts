// Puts the gate into an INSERT, which has no WHERE to take it.
import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../../dialect";
import { columnSql, tableSql } from "../../sql/names";
import { splitValues } from "../../sql/sql-text";
import { HeldBack, type Gate } from "./key-gate";

/** Stands before and after the rows of VALUES while TypeORM builds the statement. */
export const VALUES_MARK = "keepsake__values__";

/** Below every database's limit on parameters. */
const MAX_PARAMETERS = 32_000;
const PARAMETER = /^:\w+$/;

export function gatedInsert(
  entity: EntityMetadata,
  columns: readonly ColumnMetadata[],
  sql: string,
  gate: Gate,
): string {
  const [head = "", values = "", tail = ""] = sql.split(VALUES_MARK);
  const rows = splitValues(values);
  if (!rows?.length || rows.some((row) => row.length !== columns.length)) throw new HeldBack();
  if (rows.length * columns.length + gate.size > MAX_PARAMETERS) throw new HeldBack();
  if (!gate.fails) {
    const list = `(${columns.map((column) => columnSql(column)).join(", ")}) VALUES `;
    if (!head.endsWith(list)) throw new HeldBack();
    return `${head.slice(0, -list.length)}${selectSql(entity, columns, rows)} WHERE ${gate.sql}${tail}`;
  }

  // One value waits for the gate.
  const place = columns.findIndex(({ databaseName }) => databaseName === gate.column.databaseName);
  const row = rows.find((cells) => PARAMETER.test(cells[place] ?? ""));
  if (!row) throw new HeldBack();
  row[place] = dialectOf(entity.connection).after(gate.sql, row[place]!, gate.like);
  return head + valuesSql(rows) + tail;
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
  const types = listed.map(
    (place) => `(SELECT ${columnSql(columns[place]!)} FROM ${tableSql(entity)} WHERE 1 = 0)`,
  );
  const given = rows.map((row) => listed.map((place) => row[place]!));
  return `${select} FROM (VALUES ${valuesSql([types, ...given])} OFFSET 1) keepsake_values`;
}
