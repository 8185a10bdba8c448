import "reflect-metadata";
import { sent } from "./job";
import type { Database, Step } from "./job";
import { jobs } from "./jobs";

export interface Sample {
  readonly ms: number;
  /** This process's share, without the server's. */
  readonly cpuMs: number;
  /** The highest that the heap rose above its start, garbage included. */
  readonly heapMb?: number;
  /** For each request. */
  readonly statements?: number;
}

/** By step. */
export type Round = Record<string, Sample>;

async function measure(step: Step, watchesHeap = false): Promise<Sample> {
  if (watchesHeap) gc!();
  const heap = () => (watchesHeap ? process.memoryUsage().heapUsed : 0);
  const heapBefore = heap();
  let peak = heapBefore;
  const watch = watchesHeap ? setInterval(() => (peak = Math.max(peak, heap())), 10) : undefined;

  sent.statements = 0;
  const cpuBefore = process.cpuUsage();
  const start = performance.now();
  const result = await step.run();
  const ms = performance.now() - start;
  const { user, system } = process.cpuUsage(cpuBefore);

  clearInterval(watch);
  const heapMb = watchesHeap ? (Math.max(peak, heap()) - heapBefore) / 1e6 : undefined;
  const statements = step.calls && sent.statements / step.calls;
  await step.check(result);
  return { ms, cpuMs: (user + system) / 1000, heapMb, statements };
}

// One contender. It plays a round for each message, and any failure ends the process.
async function serve(jobName: string, contender: string, database: Database) {
  const job = jobs[jobName]!;
  const steps = await job.contenders[contender]!.start(database);
  process.on("message", async () => {
    const round: Round = {};
    for (const [name, step] of Object.entries(steps)) round[name] = await measure(step, job.watchesHeap);
    process.send!(round);
  });
  process.send!("ready");
}

process.on("disconnect", () => process.exit());
void serve(...(JSON.parse(process.argv[2]!) as Parameters<typeof serve>));
