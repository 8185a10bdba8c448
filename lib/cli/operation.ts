// What the commands that write have in common: the question, the progress bar, Ctrl-C and the form of the result.
import { SingleBar } from "cli-progress";
import type { DataSource, EntityMetadata } from "typeorm";
import { counted } from "../doctor/finding";
import { connect } from "../typeorm";
import { confirm, EXIT, tabulate, type Outcome, type Terminal } from "./terminal";

export interface OperationFlags {
  readonly dryRun?: boolean;
  readonly yes?: boolean;
}

export interface Watch {
  readonly signal: AbortSignal;
  /** Absent where there is no bar to show. `rows` counts those of all tables, if that is more than `done`. */
  readonly report?: ((progress: { done: number; total?: number; rows?: number }) => void) | undefined;
}

export interface Operation<Result extends object> {
  /** As in "Nothing to purge" and "Nothing was purged". */
  readonly verb: readonly [string, string];
  /** What the JSON says it is about. */
  readonly subject: object;
  readonly empty: Result;
  /** Asked only on a terminal. `false` if there is nothing to do, and `true` if nothing needs an answer. */
  question(): Promise<string | boolean>;
  run(watch: Watch): Promise<Result>;
  summary(result: Result): string[];
}

export async function operate<Result extends object>(
  dataSource: DataSource,
  { dryRun = false, yes }: OperationFlags,
  terminal: Terminal,
  prepare: () => Operation<Result>,
): Promise<Outcome> {
  const asks = !yes && !dryRun;
  if (asks && !terminal.stdin.isTTY)
    throw new Error("There is no terminal to confirm on. Add --yes, or --dry-run.");
  await connect(dataSource);
  const operation = prepare();
  const json = { ...operation.subject, dryRun, interrupted: false, ...operation.empty };

  const question = asks ? await operation.question() : true;
  if (question === false) return { code: EXIT.ok, json, text: `Nothing to ${operation.verb[0]}.` };
  if (question !== true && !(await confirm(terminal, question)))
    return { code: EXIT.declined, json, text: `Nothing was ${operation.verb[1]}.` };

  const { result, interrupted } = await watched(terminal, (watch) => operation.run(watch));
  return {
    code: interrupted ? EXIT.interrupted : EXIT.ok,
    json: { ...json, ...result, interrupted },
    text: [
      ...operation.summary(result),
      ...(interrupted ? ["Interrupted. Run it again to finish."] : []),
    ].join("\n"),
  };
}

/** Shows progress on a terminal, and turns Ctrl-C into the operation's signal. */
async function watched<Result>(
  terminal: Terminal,
  work: (watch: Watch) => Promise<Result>,
): Promise<{ result: Result; interrupted: boolean }> {
  const { stdout, stderr } = terminal;
  const hasBar = stdout.isTTY && stderr.isTTY;
  let bar: SingleBar | undefined;
  const report: Watch["report"] = ({ done, total, rows }) => {
    const payload = { rows: counted(rows ?? done, "row") };
    if (bar) return bar.update(done, payload);
    const parts = [total !== undefined && "[{bar}] {value}/{total}", rows !== undefined && "{rows} in all"];
    const format = [...parts.filter(Boolean), "{duration_formatted}"].join(" | ");
    bar = new SingleBar({ stream: stderr, format, gracefulExit: false, linewrap: true });
    bar.start(total ?? Infinity, done, payload);
  };

  const stop = new AbortController();
  const unlisten = terminal.onInterrupt(() => {
    stderr.write(`${hasBar ? "\n" : ""}Stopping after the current batch.\n`);
    stop.abort();
  });
  try {
    const result = await work({ signal: stop.signal, report: hasBar ? report : undefined });
    return { result, interrupted: stop.signal.aborted };
  } finally {
    bar?.stop();
    unlisten();
  }
}

/** `known` are those to suggest, under `label`. */
export function entityNamed(
  dataSource: DataSource,
  name: string,
  label: string,
  known: readonly EntityMetadata[],
): EntityMetadata {
  if (dataSource.hasMetadata(name)) return dataSource.getMetadata(name);
  const names = known.map((entity) => entity.name).sort();
  throw new Error(`There is no entity ${name}. ${label}: ${names.join(", ") || "none"}.`);
}

export function sumOf(counts: Readonly<Record<string, number>>): number {
  return Object.values(counts).reduce((total, count) => total + count, 0);
}

export function countLines(counts: Readonly<Record<string, number>>): string[] {
  return tabulate(
    Object.entries(counts)
      .sort()
      .map(([entity, count]) => [entity, count.toLocaleString("en-US")]),
  );
}
