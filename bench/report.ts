import { jobs } from "./jobs";
import type { Result } from "./race";

export function targetOf({ job, step, contender }: Result) {
  const target = jobs[job]!.targets?.[contender];
  return typeof target === "object" ? target[step] : target;
}

/** One job's results, as text. */
export function table(results: Result[]) {
  const rows = results.map((result) => {
    const { step, contender, ms, cpuMs, heapMb, statements, ratio } = result;
    const target = targetOf(result);
    return [
      step,
      contender,
      ms.toFixed(1),
      cpuMs.toFixed(1),
      heapMb?.toFixed(1) ?? "",
      statements ? String(statements) : "",
      ratio?.toFixed(3) ?? "",
      target ? `${target} ${ratio! <= target ? "holds" : "MISSED"}` : "",
    ];
  });
  const lines = [["", "", "ms", "Node CPU ms", "heap MB", "statements", "first / this", "target"], ...rows];
  const widths = lines[0]!.map((_, column) => Math.max(...lines.map((cells) => cells[column]!.length)));
  const pad = (cell: string, column: number) =>
    column < 2 ? cell.padEnd(widths[column]!) : cell.padStart(widths[column]!);
  return lines.map((cells) => `  ${cells.map(pad).join("  ")}`.trimEnd()).join("\n");
}
