// The commands and their flags.
import { Command, CommanderError, Option } from "commander";
import type { DataSource } from "typeorm";
import { CHECKS } from "../doctor/finding";
import { KeepsakeError } from "../errors";
import { addFilter, addLift, parseAge, parseCount } from "./arguments";
import { doctor } from "./doctor";
import { graph } from "./graph";
import { loadDataSource } from "./load";
import { purge, type PurgeFlags } from "./purge";
import { repair, type RepairFlags } from "./repair";
import { reanchor, shift, type RewriteFlags, type ShiftFlags } from "./rewrite";
import { Secrets } from "./secrets";
import { EXIT, type Outcome, type Terminal } from "./terminal";

interface CommonFlags {
  readonly dataSource: string;
  readonly json?: boolean;
}

type Work = (dataSource: DataSource) => Promise<Outcome>;
type Perform = (readOnly: boolean, work: Work) => Promise<void>;

const EXIT_CODES = `
Exit codes:
  0    done, and doctor found nothing
  1    doctor found something, or the question was declined
  2    wrong usage, or an error
  130  interrupted: run it again to finish`;

/** Runs one command line, and gives its exit code. */
export async function run(
  args: readonly string[],
  terminal: Terminal,
  secrets = new Secrets(),
): Promise<number> {
  const { stdout, stderr } = terminal;
  const printJson = (value: object): boolean => stdout.write(`${JSON.stringify(value, undefined, 2)}\n`);
  let code: number = EXIT.ok;

  const program = new Command("keepsake")
    .description(
      "Checks a TypeORM database for time zone and soft delete faults, mends them, and purges deleted rows.",
    )
    .requiredOption(
      "-d, --dataSource <path>",
      "the JavaScript or TypeScript file that exports your DataSource",
    )
    .option("--json", "print the result as JSON")
    .addHelpText("afterAll", EXIT_CODES)
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({
      writeOut: (text) => stdout.write(text),
      writeErr: (text) => stderr.write(secrets.describe(text)),
    })
    .exitOverride();

  addCommands(program, terminal, async (readOnly, work) => {
    const flags = program.opts<CommonFlags>();
    const dataSource = await loadDataSource(flags.dataSource, readOnly, secrets);
    try {
      const outcome = await work(dataSource);
      if (flags.json) printJson(outcome.json);
      else stdout.write(`${outcome.text}\n`);
      code = outcome.code;
    } finally {
      if (dataSource.isInitialized) await dataSource.destroy();
    }
  });

  try {
    await program.parseAsync(args, { from: "user" });
    return code;
  } catch (error) {
    if (error instanceof CommanderError && error.exitCode === 0) return EXIT.ok;
    const message = secrets.describe(error);
    const isUsage = error instanceof CommanderError;
    if (!isUsage) stderr.write(`keepsake: ${message}\n`);
    if (args.includes("--json"))
      printJson({
        error: { code: error instanceof KeepsakeError ? error.code : isUsage ? "USAGE" : "FAILED", message },
      });
    return EXIT.failed;
  }
}

function addCommands(program: Command, terminal: Terminal, perform: Perform): void {
  program
    .command("doctor")
    .description("report what could shift a time or lose a row; it only reads")
    .addOption(new Option("--ignore <checks...>", "leave these checks out").choices(CHECKS))
    .action(({ ignore = [] }: { ignore?: string[] }) =>
      perform(true, (dataSource) => doctor(dataSource, ignore)),
    );

  const purging = program
    .command("purge")
    .description("physically remove an entity's deleted rows, and the deleted rows beneath them")
    .argument("<Entity>", "the name of the entity, or of its table")
    .option(
      "--older-than <age>",
      "only rows deleted longer ago, as in 90d, or before a date (default: all)",
      parseAge,
    )
    .option("--archive", "copy each row to its archive table")
    .option("--include-unmarked", "also remove rows without a marker whose key says ON DELETE CASCADE");
  writing(scoped(batched(purging))).action((entity: string, flags: PurgeFlags) =>
    perform(flags.dryRun ?? false, (dataSource) => purge(dataSource, entity, flags, terminal)),
  );

  const shifting = onColumn(program.command("shift"))
    .description("rewrite a column of wall time to what its mapping stores; stop all writers first")
    .requiredOption("--from <zone>", "the zone whose wall time the column holds")
    .addOption(
      new Option("--overlap <which>", "the instant meant by a time that the zone repeats or skips").choices([
        "earlier",
        "later",
      ]),
    );
  writing(batched(shifting)).action((entity: string, property: string, flags: ShiftFlags) =>
    perform(flags.dryRun ?? false, (dataSource) => shift(dataSource, [entity, property], flags, terminal)),
  );

  const reanchoring = onColumn(program.command("reanchor")).description(
    "keep the wall time of future rows whose zone has changed its rules",
  );
  writing(batched(reanchoring)).action((entity: string, property: string, flags: RewriteFlags) =>
    perform(flags.dryRun ?? false, (dataSource) => reanchor(dataSource, [entity, property], flags, terminal)),
  );

  const repairing = program
    .command("repair")
    .description("delete the live rows under deleted parents with them, and clear stale deletion ids");
  writing(scoped(repairing)).action((flags: RepairFlags) =>
    perform(flags.dryRun ?? false, (dataSource) => repair(dataSource, flags, terminal)),
  );

  program
    .command("graph")
    .description("print what a delete cascades to, as Mermaid; it needs no connection")
    .action(() => perform(true, graph));
}

function onColumn(command: Command): Command {
  return command
    .argument("<Entity>", "the name of the entity, or of its table")
    .argument("<property>", "the property, as in placedAt or audit.createdAt");
}

function batched(command: Command): Command {
  return command.option("--batch-size <rows>", "rows per transaction (default: 1000)", parseCount);
}

function scoped(command: Command): Command {
  return command
    .option("--filter <name.parameter=value>", "set a filter; may be repeated", addFilter)
    .option("--lift <name>", "lift a filter; may be repeated", addLift)
    .option("--without-restrictions", "lift every @Restriction");
}

function writing(command: Command): Command {
  return command.option("--dry-run", "count, and write nothing").option("-y, --yes", "do not ask");
}
