// Risks that only start-up can see. Each is a warning through TypeORM's logger, and a finding of the doctor.
import type { DataSource } from "typeorm";
import type { Query } from "../dialect/contracts/purge";
import { describeProblem, type MappingProblem } from "../errors";
import { queryOn } from "../sql/session";

/** The names under which the doctor lists risks. */
export const RISKS = [
  "mapping",
  "zone-rules",
  "row-security",
  "grants",
  "triggers",
  "server-setting",
  "multi-primary",
] as const;

export interface Risk extends MappingProblem {
  readonly check: (typeof RISKS)[number];
}

/** Asks the primary about a risk. It only reads. */
export type Probe = (query: Query) => Promise<readonly MappingProblem[]>;

interface Ledger {
  readonly risks: Map<string, Risk>;
  readonly probes: [Risk["check"], Probe][];
  probed?: Promise<void>;
}

const ledgers = new WeakMap<DataSource, Ledger>();

function ledgerOf(dataSource: DataSource): Ledger {
  if (!ledgers.has(dataSource)) ledgers.set(dataSource, { risks: new Map(), probes: [] });
  return ledgers.get(dataSource)!;
}

/** Each `initialize()` looks anew. */
export function forgetRisks(dataSource: DataSource): void {
  ledgers.delete(dataSource);
}

/** For a risk that is known without asking the database. The same one is told once. */
export function warnOf(dataSource: DataSource, risk: Risk): void {
  const { risks } = ledgerOf(dataSource);
  const message = describeProblem(risk);
  if (risks.has(message)) return;
  risks.set(message, risk);
  dataSource.logger.log("warn", message);
}

/** Runs `probe` when `initialize()` has migrated and synchronized. Add one only for a mapping that has the risk. */
export function probeAtStartUp(dataSource: DataSource, check: Risk["check"], probe: Probe): void {
  ledgerOf(dataSource).probes.push([check, probe]);
}

/** All risks of an initialized DataSource. The probes run on the first call. */
export async function risksOf(dataSource: DataSource): Promise<Risk[]> {
  const ledger = ledgerOf(dataSource);
  await (ledger.probed ??= runProbes(dataSource, ledger));
  return [...ledger.risks.values()];
}

async function runProbes(dataSource: DataSource, { probes }: Ledger): Promise<void> {
  for (const [check, probe] of probes) {
    // An application that started before must still start.
    const problems = await probe(queryOn(dataSource.manager)).catch((error: Error) => [
      { cause: `the check "${check}" could not be made (${error.message})`, fix: "Run keepsake doctor" },
    ]);
    for (const problem of problems) warnOf(dataSource, { check, ...problem });
  }
}
