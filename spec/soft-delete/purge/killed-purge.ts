// Run as a child process: purges with an archive, and is killed just after the statement that its arguments name.
import { DataSource } from "typeorm";
import { trash, withKeepsake } from "../../../lib";
import { entities, Team } from "./entities";

async function main(options: string, statement: string, occurrence: string) {
  const dataSource = await withKeepsake(new DataSource({ ...JSON.parse(options), entities }), {
    timeZone: "UTC",
  }).initialize();
  let seen = 0;
  dataSource.subscribers.push({
    afterQuery({ query }) {
      if (query.startsWith(statement) && ++seen === Number(occurrence)) process.kill(process.pid, "SIGKILL");
    },
  });
  await trash(dataSource).purge(Team, { archive: true, batchSize: 2 });
  await dataSource.destroy();
}

void main(...(process.argv.slice(2) as [string, string, string]));
