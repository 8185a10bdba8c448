// Starts an operation, and kills its own process before the third UPDATE.
import { DataSource } from "typeorm";
import { withKeepsake } from "../../../lib";
import { OPERATIONS, PINNED } from "./support";

async function main([options, operation]: string[]) {
  const ds = withKeepsake(
    new DataSource({ ...JSON.parse(options!), entities: PINNED.entities }),
    PINNED.keepsake,
  );
  await ds.initialize();
  let updates = 0;
  ds.subscribers.push({
    beforeQuery({ query }) {
      if (query.startsWith("UPDATE") && ++updates === 3) process.kill(process.pid, "SIGKILL");
    },
  });
  await OPERATIONS[operation!]!.run(ds.manager);
  await ds.destroy();
}

void main(process.argv.slice(2));
