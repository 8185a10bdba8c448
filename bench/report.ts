import { jobs } from "./jobs";
import type { Result } from "./race";

export function targetOf({ job, contender }: Result) {
  return jobs[job]!.targets?.[contender];
}

/** One job's results, as text. */
export function table(results: Result[]) {
  const rows = results.map((result) => {
    const { step, contender, ms, cpuMs, heapMb, ratio } = result;
    const target = targetOf(result);
    return [
      step,
      contender,
      ms.toFixed(1),
      cpuMs.toFixed(1),
      heapMb?.toFixed(1) ?? "",
      ratio?.toFixed(3) ?? "",
      target ? `${target} ${ratio! <= target ? "holds" : "MISSED"}` : "",
    ];
  });
  const lines = [["", "", "ms", "Node CPU ms", "heap MB", "keepsake / this", "target"], ...rows];
  const widths = lines[0]!.map((_, column) => Math.max(...lines.map((cells) => cells[column]!.length)));
  const pad = (cell: string, column: number) =>
    column < 2 ? cell.padEnd(widths[column]!) : cell.padStart(widths[column]!);
  return lines.map((cells) => `  ${cells.map(pad).join("  ")}`.trimEnd()).join("\n");
}
