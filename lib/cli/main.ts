#!/usr/bin/env node
import { Console } from "node:console";
import { run } from "./program";
import { Secrets } from "./secrets";
import { EXIT } from "./terminal";

/** npm passes on the Ctrl-C that the terminal has sent already. */
const ECHO_MILLIS = 1000;

function onInterrupt(stop: () => void): () => void {
  let first: number | undefined;
  const listener = (): void => {
    if (first === undefined) stop();
    first ??= Date.now();
    if (Date.now() - first > ECHO_MILLIS) process.exit(EXIT.interrupted);
  };
  process.on("SIGINT", listener).on("SIGTERM", listener);
  return () => process.off("SIGINT", listener).off("SIGTERM", listener);
}

async function main(): Promise<void> {
  const { stdin, stdout, stderr } = process;
  const secrets = new Secrets();
  // What the DataSource file prints must not end up in the JSON.
  globalThis.console = new Console(stderr);
  // A reader such as `head` may leave early.
  for (const stream of [stdout, stderr]) stream.on("error", () => undefined);
  // Node would print the error's properties, and a driver's may hold the connection's options.
  process.on("uncaughtException", (error) => {
    stderr.write(`keepsake: ${secrets.describe(error)}\n`);
    process.exit(EXIT.failed);
  });

  const code = await run(process.argv.slice(2), { stdin, stdout, stderr, onInterrupt }, secrets);
  for (const stream of [stdout, stderr]) await new Promise((flushed) => stream.write("", flushed));
  // The DataSource file may have left a timer or a socket open.
  process.exit(code);
}

void main();
