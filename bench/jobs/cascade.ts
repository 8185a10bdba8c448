import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import type { EntityManager } from "typeorm";
import { keepsake, sql, stock } from "../job";
import type { Contender, Database, Dataset, Job } from "../job";
import { ours, ourTables, plainTables, PROJECTS_PER_TEAM, TASKS_PER_PROJECT, theirs } from "./teams";

const TEAM = 1;

interface Way {
  readonly manager: EntityManager;
  remove(): Promise<unknown>;
  restore(): Promise<unknown>;
}

async function withThePack(database: Database): Promise<Way> {
  const { manager } = await keepsake(database, ours.all);
  return {
    manager,
    remove: () => manager.delete(ours.Team, TEAM),
    restore: () => manager.restore(ours.Team, TEAM),
  };
}

/**
 * One UPDATE per table, in one transaction. It tells its own deletion from earlier ones by an id, as the pack does, or
 * else by the time.
 */
function byHand(mark: "deletionId" | "deletedAt") {
  return async (database: Database): Promise<Way> => {
    const { manager } = await stock(database);
    const update = (set: string, where: string, values: unknown[]) =>
      manager.transaction(async (transaction) => {
        await sql(transaction, `UPDATE team t SET ${set} WHERE t.id = ${TEAM} AND ${where}`, values);
        await sql(transaction, `UPDATE project t SET ${set} WHERE t."teamId" = ${TEAM} AND ${where}`, values);
        const tasks =
          database.type === "postgres"
            ? `UPDATE task t SET ${set} FROM project p WHERE p.id = t."projectId" AND`
            : `UPDATE project p JOIN task t ON p.id = t."projectId" SET ${set.replace(/"\w+"/g, "t.$&")} WHERE`;
        await sql(transaction, `${tasks} p."teamId" = ${TEAM} AND ${where}`, values);
      });

    const columns = mark === "deletionId" ? ["deletedAt", "deletionId"] : ["deletedAt"];
    const setAll = (value: string) => columns.map((column) => `"${column}" = ${value}`).join(", ");
    let values: unknown[];
    return {
      manager,
      remove() {
        values = [new Date(), randomUUID()].slice(0, columns.length);
        return update(setAll("?"), `t."deletedAt" IS NULL`, values);
      },
      restore: () => update(setAll("NULL"), `t."${mark}" = ?`, values.slice(-1)),
    };
  };
}

async function bySoftRemove(database: Database): Promise<Way> {
  const { manager } = await stock(database, theirs.all);
  const load = (withDeleted: boolean) =>
    manager.findOneOrFail(theirs.Team, {
      where: { id: TEAM },
      relations: { projects: { tasks: true } },
      withDeleted,
    });
  return {
    manager,
    remove: async () => manager.softRemove(await load(false)),
    restore: async () => manager.recover(await load(true)),
  };
}

/** Gives the team its first `projects` projects, so that one dataset serves every size. */
async function resize(manager: EntityManager, projects: number) {
  const usual = `GREATEST(${TEAM + 1}, CEIL(id / ${PROJECTS_PER_TEAM}.0))`;
  const team = `CASE WHEN id <= ${projects} THEN ${TEAM} ELSE ${usual} END`;
  await sql(manager, `UPDATE project SET "teamId" = ${team} WHERE "teamId" <> ${team}`);
  await sql(manager, `${isPostgres(manager) ? "ANALYZE" : "ANALYZE TABLE"} project`);
}

const isPostgres = (manager: EntityManager) => manager.connection.options.type === "postgres";

/** That the deleted rows are the team's first `projects` projects, their tasks and the team, and no others. */
async function expectDeleted(manager: EntityManager, projects: number) {
  const expected = [
    ["team", "id", Math.min(projects, 1), Math.min(projects, TEAM)],
    ["project", "id", projects, projects],
    ["task", "projectId", projects * TASKS_PER_PROJECT, projects],
  ] as const;
  for (const [table, key, count, last] of expected) {
    const [row] = await sql(
      manager,
      `SELECT COUNT(*) AS n, MAX("${key}") AS top FROM ${table} WHERE "deletedAt" IS NOT NULL`,
    );
    assert.deepEqual([table, Number(row.n), Number(row.top)], [table, count, last]);
    // Or each contender would wade through the dead rows of those before it.
    if (isPostgres(manager)) await sql(manager, `VACUUM ${table}`);
  }
}

function contender(
  dataset: Dataset,
  projects: number,
  open: (database: Database) => Promise<Way>,
): Contender {
  return {
    dataset,
    async start(database) {
      const { manager, remove, restore } = await open(database);
      await resize(manager, projects);
      return {
        delete: { run: remove, check: () => expectDeleted(manager, projects) },
        restore: { run: restore, check: () => expectDeleted(manager, 0) },
      };
    },
  };
}

const small = ourTables(10);
const large = ourTables(100);
const plain = plainTables(10);

function againstHand(dataset: Dataset, projects: number) {
  return {
    keepsake: contender(dataset, projects, withThePack),
    "by hand, same tables": contender(dataset, projects, byHand("deletionId")),
  };
}

export const cascadeJobs: Record<string, Job> = {
  cascade: {
    title: "Delete and restore 10,101 rows of 101,010",
    label: "a tree of 10,101 rows",
    contenders: {
      ...againstHand(small, 100),
      "by hand, no deletion id": contender(plain, 100, byHand("deletedAt")),
    },
    targets: { "by hand, same tables": 1.2 },
    warmUps: 1,
    rounds: 6,
    watchesHeap: true,
  },
  "soft-remove": {
    title: "Delete and restore 1,011 rows of 101,010",
    contenders: {
      keepsake: contender(small, 10, withThePack),
      "stock softRemove": contender(plain, 10, bySoftRemove),
    },
    warmUps: 0,
    rounds: 2,
    watchesHeap: true,
  },
  "large-tables": {
    title: "Delete and restore 10,101 rows of 1,010,100",
    label: "the tree, in tables of a million rows",
    contenders: {
      keepsake: contender(large, 100, withThePack),
      "keepsake, tables a tenth the size": contender(small, 100, withThePack),
    },
    targets: { "keepsake, tables a tenth the size": 1.5 },
    warmUps: 1,
    rounds: 4,
    watchesHeap: true,
  },
  "cascade-100k": {
    title: "Delete and restore 101,001 rows of 1,010,100",
    contenders: againstHand(large, 1000),
    warmUps: 0,
    rounds: 2,
    watchesHeap: true,
  },
  "cascade-1m": {
    title: "Delete and restore 1,010,001 rows of 1,010,100",
    contenders: { keepsake: contender(large, 10_000, withThePack) },
    warmUps: 0,
    rounds: 1,
    watchesHeap: true,
  },
};
