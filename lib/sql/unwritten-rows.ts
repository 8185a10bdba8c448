// Asks the database about rows that it does not hold yet.
import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { flag } from "../dialect/contracts/rows";
import { bind } from "./bind";
import { chunks, keyText, type Condition, type Key } from "./keys";
import { columnSql, rootOf, tableSql } from "./names";
import type { Session } from "./session";
import { withCurrentReads } from "./current-reads";

const ROW = "keepsake_new";
/** Below SQLite's limit on the parts of a compound SELECT. */
const ROWS_PER_STATEMENT = 400;

/** The columns that a condition may read, or undefined if it reads more of the row than what a write gives it. */
export function columnsReadBy(entity: EntityMetadata, condition: Condition): ColumnMetadata[] | undefined {
  const sql = condition(ROW);
  const words = sql.toLowerCase();
  const all = new Map(rootOf(entity).columns.map((column) => [column.databaseName, column]));
  const read = [...all.values()].filter((column) => {
    // SQL of the user's may name a column without its table.
    const name = column.databaseName.toLowerCase().replace(/\W/g, "\\$&");
    return (
      sql.includes(columnSql(column, ROW)) || new RegExp(`(?<![\\w."\`])["\`]?${name}(?!\\w)`).test(words)
    );
  });
  const rest = read.reduce((text, column) => text.replaceAll(columnSql(column, ROW), ""), sql);
  const isDerived = (column: ColumnMetadata): boolean =>
    Boolean(column.asExpression) || column.isVirtualProperty;
  return rest.includes(ROW) || read.some(isDerived) ? undefined : read;
}

/** Those of `rows` that meet the condition. Each holds the stored forms of `columns`. */
export async function rowsMeeting(
  session: Session,
  entity: EntityMetadata,
  condition: Condition,
  columns: readonly ColumnMetadata[],
  rows: readonly Key[],
): Promise<Key[]> {
  const textOf = (row: Key): string => keyText(row) + row.map((value) => Number(value === null)).join("");
  const names = [...new Set(columns.map((column) => columnSql(column)))];
  const places = names.map((name) => columns.findIndex((column) => columnSql(column) === name));
  const passes = withCurrentReads(session.dialect, flag(condition(ROW)));
  const met = new Set<string>();

  for (const chunk of chunks(
    [...new Map(rows.map((row) => [textOf(row), row])).values()],
    ROWS_PER_STATEMENT,
  )) {
    // The first part has no rows, and gives the others the types and collations of the columns.
    const parts = [
      `SELECT ${["-1 AS keepsake_place", ...names].join(", ")} FROM ${tableSql(entity)} WHERE 1 = 0`,
      ...chunk.map((row, index) => `SELECT ${[index, ...places.map((at) => bind(row[at]))].join(", ")}`),
    ];
    const found = await session.rows(
      `SELECT keepsake_place, ${passes} AS keepsake_passes FROM (${parts.join(" UNION ALL ")}) ${ROW}`,
    );
    for (const row of found)
      if (Number(row.keepsake_passes)) met.add(textOf(chunk[Number(row.keepsake_place)]!));
  }
  return rows.filter((row) => met.has(textOf(row)));
}
