// SQLite has no comments on columns, but keeps the text of CREATE TABLE. Our notes are SQL comments in that.
import type { QueryRunner, Table, TableColumn } from "typeorm";

interface Runner {
  buildCreateColumnSql(column: TableColumn, ...rest: unknown[]): string;
}

const NOTE = String.raw`\[keepsake: [^\]*]+\]`;

/** Gives the loaded columns their notes, and keeps those in each table that the runner creates or copies. */
export async function carryNotes(runner: QueryRunner, tables: readonly Table[]): Promise<void> {
  const internals = runner as unknown as Runner;
  const stock = Object.getPrototypeOf(runner) as Runner;
  internals.buildCreateColumnSql = (column, ...rest) => {
    const note = new RegExp(NOTE).exec(column.comment ?? "")?.[0];
    const sql = stock.buildCreateColumnSql.call(runner, column, ...rest);
    return note ? sql.replace(/^"[^"]+" \S+/, (start) => `${start} /* ${note} */`) : sql;
  };

  const stored = await runner.manager.query<{ name: string; sql: string }[]>(
    "SELECT name, sql FROM sqlite_master WHERE type = 'table' AND sql LIKE '%[keepsake: %'",
  );
  for (const { name, sql } of stored) {
    const table = tables.find((each) => each.name === name);
    for (const [, column = "", note] of sql.matchAll(
      new RegExp(String.raw`"([^"]+)" \S+ /\* (${NOTE}) \*/`, "g"),
    )) {
      const real = table?.findColumnByName(column);
      if (real) real.comment = note;
    }
  }
}
