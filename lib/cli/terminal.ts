import { createInterface } from "node:readline";

export const EXIT = { ok: 0, findings: 1, declined: 1, failed: 2, interrupted: 130 } as const;

type Tty = { readonly isTTY?: boolean };

/** Results go to `stdout`; questions, progress and errors to `stderr`. */
export interface Terminal {
  readonly stdin: NodeJS.ReadableStream & Tty;
  readonly stdout: NodeJS.WritableStream & Tty;
  readonly stderr: NodeJS.WritableStream & Tty;
  /** Gives a function that stops listening. */
  onInterrupt(stop: () => void): () => void;
}

/** What a command has to say, in both forms. */
export interface Outcome {
  readonly code: number;
  readonly json: object;
  readonly text: string;
}

/** The end of the input, and Ctrl-C, mean no. */
export function confirm({ stdin, stderr }: Terminal, question: string): Promise<boolean> {
  const lines = createInterface({ input: stdin, output: stderr });
  return new Promise((resolve) => {
    lines.on("close", () => resolve(false));
    lines.question(`${question} [y/N] `, (answer) => {
      resolve(/^y(es)?$/i.test(answer.trim()));
      lines.close();
    });
  });
}

/** Indented, with the columns aligned. */
export function tabulate(rows: readonly (readonly string[])[]): string[] {
  const width = (index: number): number => Math.max(...rows.map((row) => row[index]!.length));
  return rows.map((row) => `  ${row.map((cell, index) => cell.padEnd(width(index))).join("  ")}`.trimEnd());
}
