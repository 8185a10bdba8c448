import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { PassThrough, Writable } from "node:stream";
import type { DataSource } from "typeorm";
import { run } from "../../lib/cli/program";
import type { TestDatabase } from "../support/databases";

export function scratchFolder(db: Pick<TestDatabase, "defer">) {
  const folder = mkdtempSync(join(tmpdir(), "keepsake-spec-"));
  db.defer(async () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Options for an empty database that several DataSources, or processes, can open in turn. */
export async function sharedDatabase(db: TestDatabase): Promise<Record<string, unknown>> {
  if (!db.isSqlite) return db.emptyDatabase();
  const file = join(scratchFolder(db), "db.sqlite");
  return db.name === "sqlite"
    ? { type: "better-sqlite3", database: file }
    : { type: "sqljs", location: file, autoSave: true };
}

export interface Session {
  /** What the user types. With it, all three streams are terminals. */
  answer?: string;
  /** Gets what Ctrl-C would call. */
  onInterrupt?: (stop: () => void) => void;
}

/** Runs the command in this process. */
export async function command(args: string[], { answer, onInterrupt }: Session = {}) {
  const isTTY = answer !== undefined;
  const printed = { stdout: "", stderr: "" };
  const stream = (name: keyof typeof printed) =>
    Object.assign(new Writable({ write: (chunk, _, done) => ((printed[name] += chunk), done()) }), {
      isTTY,
      columns: 100,
    });
  const stdin = Object.assign(new PassThrough(), { isTTY }).end(answer);
  const code = await run(args, {
    stdin,
    stdout: stream("stdout"),
    stderr: stream("stderr"),
    onInterrupt: (stop) => (onInterrupt?.(stop), () => undefined),
  });
  return {
    code,
    ...printed,
    get json() {
      return JSON.parse(printed.stdout);
    },
  };
}

/** Runs the command on a file that exports `exported`, which is usually a DataSource that is not initialized. */
export async function keepsake(exported: DataSource | object, line: string, session?: Session) {
  const folder = mkdtempSync(join(tmpdir(), "keepsake-spec-"));
  const file = join(folder, "data-source.cjs");
  Object.assign(globalThis, { keepsakeSpecExports: exported });
  writeFileSync(file, "module.exports = globalThis.keepsakeSpecExports;");
  try {
    return await command([...line.split(" "), "-d", file], session);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
