import { execFile } from "node:child_process";
import { join } from "node:path";

export const ROOT = join(__dirname, "../..");

/** Runs Node on the TypeORM line under test, from the project's root. It resolves whatever the exit code. */
export function runNode(args: string[], env: Record<string, string> = {}) {
  const line = join(__dirname, "typeorm-line.cjs");
  const options = { cwd: ROOT, env: { ...process.env, NO_COLOR: "1", ...env }, timeout: 170_000 };
  return new Promise<{ code: unknown; output: string }>((resolve) => {
    execFile(process.execPath, ["--require", line, ...args], options, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, output: stdout + stderr }),
    );
  });
}
