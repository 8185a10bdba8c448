// Cleans up after a workspace however its owner ends, SIGKILL included: the owner's end closes our input.
// Each line of input lists the process groups that are running at that moment.
const { rmSync } = require("node:fs");
const { createInterface } = require("node:readline");
const { setTimeout: sleep } = require("node:timers/promises");

const [folder, stopSignal] = process.argv.slice(2);

function signal(group, name) {
  try {
    return process.kill(-group, name);
  } catch {
    return false;
  }
}

async function main() {
  let groups = [];
  for await (const line of createInterface({ input: process.stdin })) groups = JSON.parse(line);

  for (const group of groups) {
    signal(group, stopSignal);
    for (let tries = 0; tries < 200 && signal(group, 0); tries++) await sleep(25);
    signal(group, "SIGKILL");
  }
  rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
}

main();
