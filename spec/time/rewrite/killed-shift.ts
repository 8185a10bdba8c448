// Shifts a table, and is killed in the middle of its third batch.
import { DataSource } from "typeorm";
import { InstantColumn, shiftTimes, withKeepsake } from "../../../lib";
import { entity } from "../schema/entity";

const Visit = entity("visit", { at: InstantColumn({ nullable: true }) });
const dataSource = withKeepsake(new DataSource({ ...JSON.parse(process.argv[2]!), entities: [Visit] }), {
  timeZone: "UTC",
});
let batches = 0;

void dataSource.initialize().then(() => {
  // The rows of the batch are rewritten by then, and its place is not.
  dataSource.logger.logQuery = (sql) => {
    if (/^UPDATE .keepsake_shifts/.test(sql) && ++batches === 3) process.kill(process.pid, "SIGKILL");
  };
  return shiftTimes(dataSource, Visit, "at", { from: "Asia/Seoul", batchSize: 4 });
});
