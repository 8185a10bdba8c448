// What an application pays on every request.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import type { EntityManager } from "typeorm";
import { keepsake, range, sql, stock } from "../../job";
import type { Contender, Database, Dataset, Job, Step } from "../../job";
import * as blog from "./blog";
import { NOTES_PER_POST, PAGE, POSTS, postOf, TAGGED_POSTS, TAGS } from "./blog";
import type { Requests } from "./blog";
import { MIKRO_ORM_FOLDER, mikroOrmRequests } from "./mikro-orm";

const CALLS = 20;
const BATCH = 500;
const SEEDED = POSTS * NOTES_PER_POST;
const posts = range(CALLS, 1);
/** The first note of each of those. */
const notes = posts.map((post) => (post - 1) * NOTES_PER_POST + 1);

/** One call for each item, in turn, with a title that no other round has. */
function calls<Result>(
  items: number[],
  call: (item: number, title: string) => Promise<Result>,
  check: (results: Result[], title: string) => unknown,
): Step<[Result[], string]> {
  return {
    calls: items.length,
    async run() {
      const title = randomUUID();
      const results = [];
      for (const item of items) results.push(await call(item, title));
      return [results, title];
    },
    check: ([results, title]) => check(results, title),
  };
}

function stepsOf(requests: Requests, raw: EntityManager): Record<string, Step> {
  const expectRows = async (count: number, table: string, where: string, values: unknown[] = []) => {
    const [{ n }] = await sql(raw, `SELECT COUNT(*) AS n FROM ${table} WHERE ${where}`, values);
    assert.equal(Number(n), count);
  };
  const expectNew = (count: number) => async (_: unknown, title: string) => {
    await expectRows(count, "note", `id > ${SEEDED} AND title = ? AND "deletedAt" IS NULL`, [title]);
    await sql(raw, `DELETE FROM note WHERE id > ${SEEDED}`);
    if (count > CALLS && raw.connection.options.type === "postgres") await sql(raw, "VACUUM note");
  };
  // Notes that no other step reads.
  const far = (note: number) => SEEDED + 1 - note;
  const skips = [0, 2 * PAGE, 4 * PAGE];

  return {
    "find one by id": calls(notes, requests.find, (rows) =>
      assert.deepEqual(
        rows.map((row) => row?.title),
        notes.map((id) => `Note ${id}`),
      ),
    ),
    "page of 20 posts": calls(skips, requests.page, (pages) =>
      assert.deepEqual(
        pages.map((page) => page.map((post) => [post.notes.length, post.tags.length])),
        skips.map((skip) =>
          range(PAGE, skip + 1).map((id) => [NOTES_PER_POST, id > TAGGED_POSTS ? 0 : TAGS]),
        ),
      ),
    ),
    "insert one note": calls(
      posts,
      (postId, title) => requests.insert([{ title, postId }]),
      expectNew(CALLS),
    ),
    "save one new note": calls(posts, (post, title) => requests.saveNew(title, post), expectNew(CALLS)),
    "move one note": calls(
      notes.map(far),
      (id) => requests.move(id, 1),
      async () => {
        await expectRows(NOTES_PER_POST + CALLS, "note", '"postId" = 1');
        const home = `CEIL(id / ${NOTES_PER_POST}.0)`;
        await sql(raw, `UPDATE note SET "postId" = ${home} WHERE "postId" = 1 AND id > ${NOTES_PER_POST}`);
      },
    ),
    "edit a note": calls(notes.map(far), requests.editNote, (_, title) =>
      expectRows(CALLS, "note", "title = ?", [title]),
    ),
    "edit a post": calls(posts.slice(0, CALLS / 2), requests.editPost, async (counts, title) => {
      assert.deepEqual(new Set(counts), new Set([NOTES_PER_POST]));
      await expectRows(CALLS / 2, "post", "title = ?", [title]);
    }),
    "delete and restore": calls(
      notes,
      async (id) => [await requests.delete(id), await requests.restore(id)],
      async (affected) => {
        assert.deepEqual(new Set(affected.flat()), new Set([1]));
        await expectRows(0, "note", '"deletedAt" IS NOT NULL');
      },
    ),
    "insert 500 notes": calls(
      [1],
      (_, title) => requests.insert(range(BATCH, 1).map((note) => ({ title, postId: postOf(note) }))),
      expectNew(BATCH),
    ),
  };
}

function contender(dataset: Dataset, connect: (database: Database) => Promise<Requests>): Contender {
  return {
    dataset,
    start: async (database) => stepsOf(await connect(database), (await stock(database)).manager),
  };
}

const onTypeorm =
  (open: typeof keepsake, entities: typeof blog.ours, options?: { multiPrimary: boolean }) =>
  async (database: Database) =>
    blog.typeormRequests((await open(database, Object.values(entities), options)).manager, entities);

const pack = contender(blog.ourTables(), onTypeorm(keepsake, blog.ours));

export const everyday: Job = {
  title: "Everyday requests, on 200 posts with 20 notes each",
  label: "an everyday request",
  contenders: { keepsake: pack, stock: contender(blog.stockTables(), onTypeorm(stock, blog.theirs)) },
  targets: {
    stock: {
      "find one by id": 1.05,
      "page of 20 posts": 1.1,
      "insert one note": 1.25,
      "save one new note": 1.15,
      "move one note": 1.25,
      "edit a note": 1.1,
      "edit a post": 1.1,
      "delete and restore": 2,
      "insert 500 notes": 1.2,
    },
  },
  starts: 2,
  warmUps: 30,
  rounds: 20,
};

const FEWER_ROUNDS = { starts: 1, warmUps: 30, rounds: 20 };

export const mikroOrm: Job = {
  title: "The same requests on MikroORM",
  contenders: { keepsake: pack, MikroORM: contender(blog.stockTables(), mikroOrmRequests) },
  packages: MIKRO_ORM_FOLDER,
  ...FEWER_ROUNDS,
};

export const multiPrimary: Job = {
  title: "The same requests with multiPrimary, on one node",
  contenders: {
    multiPrimary: contender(blog.ourTables(), onTypeorm(keepsake, blog.ours, { multiPrimary: true })),
    keepsake: pack,
  },
  ...FEWER_ROUNDS,
};
