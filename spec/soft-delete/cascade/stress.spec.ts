import type { DataSource } from "typeorm";
import { describeEachDatabase } from "../../support/databases";
import { itKeepsTheInvariant, WORKERS } from "./stress";
import { entities } from "./support";

describeEachDatabase("parallel inserts, moves, deletes and restores", (db) => {
  let ds: DataSource;

  before(async () => {
    const options = await db.emptyDatabase();
    // PostgreSQL would take a second to notice each deadlock.
    if (db.name === "postgres") options.url += "?options=-c%20deadlock_timeout%3D20ms";
    ds = await db.open({ ...options, entities, poolSize: WORKERS });
  });

  itKeepsTheInvariant(db, () => [ds]);
});
