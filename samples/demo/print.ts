type Row = Record<string, unknown>;

/** Prints each stored row, and to its right what the application loads for it. */
export function printBeside(table: string, stored: Row[], loaded: (row: Row) => string): void {
  const columns = Object.keys(stored[0]!).filter((column) => column !== "id");
  const lines = [
    [...columns, "| loaded"],
    ...stored.map((row) => [...columns.map((column) => String(row[column] ?? "NULL")), `| ${loaded(row)}`]),
  ];
  const widths = columns.map((_, index) => Math.max(...lines.map((cells) => cells[index]!.length)));
  console.log(`\n   stored in ${table}`);
  for (const cells of lines)
    console.log(`   ${cells.map((cell, index) => cell.padEnd(widths[index] ?? 0)).join("  ")}`);
}

export function say(text: string): void {
  console.log(`\n${text}`);
}
