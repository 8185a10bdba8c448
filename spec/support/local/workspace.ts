import { spawn, spawnSync } from "node:child_process";
import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { chownSync, closeSync, mkdtempSync, openSync, readFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export interface Job {
  readonly running: boolean;
  output(): string;
  /** Sends the workspace's stop signal, and waits for the process to end. */
  kill(): Promise<void>;
}

/** A temporary folder and the processes that run in it. Neither outlives this process, or keeps it alive. */
export class Workspace {
  readonly folder: string;
  readonly owner?: { uid: number; gid: number };
  private readonly janitor: ChildProcess;
  private readonly children = new Set<ChildProcess>();
  private logs = 0;

  constructor(
    label: string,
    private readonly stopSignal: NodeJS.Signals,
    { refusesRoot = false } = {},
  ) {
    this.folder = mkdtempSync(join(tmpdir(), `keepsake-${label}-`));
    // Detached, so that Ctrl-C does not reach it.
    this.janitor = spawn(process.execPath, [join(__dirname, "janitor.cjs"), this.folder, stopSignal], {
      detached: true,
      stdio: ["pipe", "ignore", "ignore"],
      env: { ...process.env, NODE_OPTIONS: "" },
    });
    this.janitor.unref();
    if (refusesRoot && process.getuid?.() === 0) {
      this.owner = { uid: idOfNobody("-u"), gid: idOfNobody("-g") };
      chownSync(this.folder, this.owner.uid, this.owner.gid);
    }
  }

  /** Runs a program to its end, and throws its output if it fails. */
  async run(program: string, args: string[]) {
    const { child, output } = this.spawn(program, args);
    const [code] = await once(child, "exit");
    if (code !== 0) throw new Error(`${program} failed:\n${output()}`);
  }

  async launch(program: string, args: string[]): Promise<Job> {
    const { child, output } = this.spawn(program, args);
    await once(child, "spawn");
    child.unref();
    return {
      get running() {
        return isRunning(child);
      },
      output,
      kill: () => this.kill(child),
    };
  }

  async dispose() {
    await Promise.all([...this.children].map((child) => this.kill(child)));
    this.janitor.stdin!.end();
    await exitOf(this.janitor);
  }

  private spawn(program: string, args: string[]) {
    const log = join(this.folder, `${++this.logs}.log`);
    const file = openSync(log, "a");
    const child = spawn(program, args, {
      ...this.owner,
      cwd: this.folder,
      // A bare environment: PGPORT, MYSQL_HOME and the like describe some other server.
      env: { PATH: process.env.PATH, HOME: this.folder, TMPDIR: this.folder, LC_ALL: "C" },
      detached: true,
      stdio: ["ignore", file, file],
    });
    closeSync(file);
    if (child.pid) {
      this.children.add(child);
      this.tellJanitor();
      child.once("exit", () => {
        this.children.delete(child);
        this.tellJanitor();
      });
    }
    return { child, output: () => readFileSync(log, "utf8") };
  }

  private async kill(child: ChildProcess) {
    if (isRunning(child)) process.kill(-child.pid!, this.stopSignal);
    await exitOf(child);
  }

  private tellJanitor() {
    this.janitor.stdin!.write(`${JSON.stringify([...this.children].map(({ pid }) => pid))}\n`);
  }
}

function isRunning(child: ChildProcess) {
  return child.exitCode === null && child.signalCode === null;
}

async function exitOf(child: ChildProcess) {
  child.ref();
  if (isRunning(child)) await once(child, "exit");
}

function idOfNobody(flag: "-u" | "-g") {
  const { status, stdout } = spawnSync("id", [flag, "nobody"]);
  if (status !== 0) throw new Error("This server refuses to run as root, and there is no user `nobody`.");
  return Number(stdout);
}
