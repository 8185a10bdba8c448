import type { ServerDialect } from "../contracts/server";

export const server: ServerDialect = {
  failureEndsTransaction: false,
  isUnanswered: () => false,
  // The savepoint goes only with the whole transaction, which TypeORM would go on taking for open.
  isSavepointGone: () => false,
  locksNeedUpdate: false,

  async deleteTriggers(query, { name }) {
    const rows = await query<{ name: string; sql: string }>(
      "SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = :name COLLATE NOCASE ORDER BY 1",
      { name },
    );
    return rows.filter(({ sql }) => /\sDELETE\s+ON\s/i.test(sql)).map((row) => row.name);
  },

  riskySettings: () => Promise.resolve([]),
};
