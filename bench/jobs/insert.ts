import assert from "node:assert/strict";
import { keepsake, range, sql, stock } from "../job";
import type { Contender, Dataset, Job } from "../job";
import { ours, ourTables, plainTables, PROJECTS_PER_TEAM, TASKS_PER_PROJECT, plainest } from "./teams";

const ROWS = 10_000;
const BATCH = 500;
const SEEDED = PROJECTS_PER_TEAM * TASKS_PER_PROJECT;

function contender(dataset: Dataset, open: typeof keepsake, { Task, all }: typeof ours): Contender {
  return {
    dataset,
    async start(database) {
      const { manager } = await open(database, all);
      const step = {
        async run() {
          // Every batch has children of all 100 projects.
          for (let first = 0; first < ROWS; first += BATCH)
            await manager.insert(
              Task,
              range(BATCH, first).map((n) => ({ name: "New", projectId: 1 + (n % PROJECTS_PER_TEAM) })),
            );
        },
        async check() {
          const [{ n, parents }] = await sql(
            manager,
            `SELECT COUNT(*) AS n, COUNT(DISTINCT "projectId") AS parents FROM task WHERE name = 'New' AND "deletedAt" IS NULL`,
          );
          assert.deepEqual([Number(n), Number(parents)], [ROWS, PROJECTS_PER_TEAM]);
          await sql(manager, `DELETE FROM task WHERE id > ${SEEDED} AND name = 'New'`);
          if (database.type === "postgres") await sql(manager, "VACUUM task");
        },
      };
      return { insert: step };
    },
  };
}

const tables = ourTables(1);

export const insert: Job = {
  title: "Insert 10,000 children of 100 parents, 500 at a time",
  label: "10,000 children, with parent checks",
  contenders: {
    keepsake: contender(tables, keepsake, ours),
    "stock, same tables": contender(tables, stock, plainest),
    "stock, no deletion id": contender(plainTables(1), stock, plainest),
  },
  targets: { "stock, same tables": 1.2, "stock, no deletion id": 1.2 },
  starts: 3,
  warmUps: 2,
  rounds: 9,
};
