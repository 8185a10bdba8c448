import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import type { Database, Dataset, Job } from "./job";
import { jobs } from "./jobs";
import type { Round, Sample } from "./worker";

/** Medians, but the highest heap growth. */
export interface Result extends Sample {
  readonly job: string;
  readonly step: string;
  readonly contender: string;
  /** The first contender's time over this one's. */
  readonly ratio?: number;
}

function startWorker(job: string, contender: string, database: Database) {
  const child = fork(join(__dirname, "dist/bench/worker.js"), [JSON.stringify([job, contender, database])], {
    // Not this process's own, which load tsx.
    execArgv: ["--expose-gc"],
    env: { ...process.env, TZ: "UTC" },
  });
  const exit = once(child, "exit");
  const reply = async () => {
    const failure = exit.then(() => Promise.reject(new Error(`"${contender}" failed in ${job}`)));
    return (await Promise.race([once(child, "message"), failure]))[0] as Round;
  };
  return {
    contender,
    reply,
    play: () => (child.send("round"), reply()),
    stop: () => (child.connected && child.disconnect(), exit),
  };
}

/** Plays a job's contenders one at a time, each round in another order. */
export async function race(
  name: string,
  databaseOf: (dataset: Dataset) => Promise<Database>,
  pace: Partial<Pick<Job, "starts" | "warmUps" | "rounds">>,
): Promise<Result[]> {
  const { contenders, starts = 1, warmUps, rounds } = { ...jobs[name]!, ...pace };
  const played = new Map(Object.keys(contenders).map((contender) => [contender, [] as Round[]]));

  for (let start = 0; start < starts; start++) {
    const workers: ReturnType<typeof startWorker>[] = [];
    try {
      for (const [contender, { dataset }] of Object.entries(contenders)) {
        workers.push(startWorker(name, contender, await databaseOf(dataset)));
        await workers.at(-1)!.reply();
      }
      for (let round = 0; round < warmUps + rounds; round++) {
        for (const worker of inTurn(workers, round)) {
          const samples = await worker.play();
          if (round >= warmUps) played.get(worker.contender)!.push(samples);
        }
      }
    } finally {
      await Promise.all(workers.map((worker) => worker.stop()));
    }
  }
  return summarize(name, played);
}

/** Rotates, and reverses after each full turn, so that nobody always inherits the same neighbour's leftovers. */
function inTurn<T>(items: T[], round: number): T[] {
  const first = round % items.length;
  const rotated = [...items.slice(first), ...items.slice(0, first)];
  return Math.floor(round / items.length) % 2 ? rotated.reverse() : rotated;
}

function summarize(job: string, played: Map<string, Round[]>): Result[] {
  const [judged] = played.values();
  return Object.keys(judged![0]!).flatMap((step) =>
    [...played].map(([contender, rounds]) => {
      const samples = rounds.map((round) => round[step]!);
      const heaps = samples.flatMap(({ heapMb }) => heapMb ?? []);
      // Round by round, so that a slow spell of the machine falls on both sides.
      const ratios = samples.map(({ ms }, round) => judged![round]![step]!.ms / ms);
      return {
        job,
        step,
        contender,
        ms: median(samples.map(({ ms }) => ms)),
        cpuMs: median(samples.map(({ cpuMs }) => cpuMs)),
        heapMb: heaps.length > 0 ? Math.max(...heaps) : undefined,
        statements: samples.at(-1)!.statements,
        ratio: rounds === judged ? undefined : median(ratios),
      };
    }),
  );
}

function median(values: number[]) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}
