import type { CascadeDialect, Doomed, Unseen } from "../contracts/cascade";
import type { Query } from "../contracts/purge";

const ACTS = "k.contype = 'f' AND k.conparentid = 0 AND k.confdeltype IN ('c', 'n', 'd')";

/** A key of a table with hidden rows, which a DELETE reaches directly or through other keys. */
interface SecuredKey {
  readonly holder: string;
  readonly held: string;
  readonly referenced: string;
  readonly cascades: unknown;
  readonly direct: unknown;
  readonly isOwn: unknown;
}

const columnsSql = (table: string, numbers: string): string =>
  `(SELECT string_agg(quote_ident(a.attname), ', ' ORDER BY part.place)
    FROM unnest(${numbers}) WITH ORDINALITY part (number, place)
    JOIN pg_attribute a ON a.attrelid = ${table} AND a.attnum = part.number)`;

function securedKeys(query: Query, table: string): Promise<SecuredKey[]> {
  return query(
    `WITH RECURSIVE start AS (SELECT CAST(to_regclass(:table) AS oid) AS id), reached AS (
       SELECT id FROM start UNION
       SELECT k.conrelid FROM pg_constraint k JOIN reached ON k.confrelid = reached.id WHERE ${ACTS} AND k.confdeltype = 'c')
     SELECT CAST(CAST(k.conrelid AS regclass) AS text) AS holder, ${columnsSql("k.conrelid", "k.conkey")} AS held,
       ${columnsSql("k.confrelid", "k.confkey")} AS referenced, CAST(k.confdeltype = 'c' AS integer) AS cascades,
       CAST(k.confrelid = start.id AS integer) AS direct, CAST(k.conrelid = start.id AS integer) AS "isOwn"
     FROM pg_constraint k JOIN reached ON k.confrelid = reached.id, start
     WHERE ${ACTS} AND row_security_active(k.conrelid)`,
    { table },
  );
}

/** The server counts every row that this transaction changes, seen or not. A partition has counts of its own. */
async function changesOf(query: Query, table: string): Promise<{ deleted: number; updated: number }> {
  const [counts] = await query<{ deleted: unknown; updated: unknown }>(
    `SELECT SUM(pg_stat_get_xact_tuples_deleted(id)) AS deleted, SUM(pg_stat_get_xact_tuples_updated(id)) AS updated
     FROM (SELECT to_regclass(:table) AS id UNION SELECT relid FROM pg_partition_tree(to_regclass(:table))) parts
     WHERE CAST(current_setting('track_counts') AS boolean)`,
    { table },
  );
  return { deleted: Number(counts!.deleted ?? NaN), updated: Number(counts!.updated ?? NaN) };
}

async function watch(query: Query, doomed: readonly Doomed[]): Promise<() => Promise<Unseen[]>> {
  const keys: (SecuredKey & Doomed)[] = [];
  for (const rows of doomed)
    for (const key of await securedKeys(query, rows.table)) keys.push({ ...key, ...rows });

  const checks: (() => Promise<Unseen>)[] = [];
  for (const table of new Set(keys.map(({ holder }) => holder))) {
    const own = keys.filter(({ holder }) => holder === table);
    const ways = own.flatMap(({ held, referenced, cascades, direct, isOwn, ...rows }) => {
      const among = (columns: string, theirs: string): string =>
        `SELECT tableoid, ctid FROM ${table} WHERE (${columns}) IN (SELECT ${theirs} FROM ${rows.table} WHERE ${rows.where})`;
      return [
        ...(Number(cascades) && Number(direct) ? [among(held, referenced)] : []),
        ...(Number(isOwn) ? [`SELECT tableoid, ctid FROM ${rows.table} WHERE ${rows.where}`] : []),
      ];
    });
    const [seen] = ways[0]
      ? await query<{ count: unknown }>(`SELECT COUNT(*) AS count FROM (${ways.join(" UNION ")}) seen`)
      : [];
    const before = await changesOf(query, table);
    checks.push(async () => {
      const after = await changesOf(query, table);
      // Without counts nothing is proved, and both comparisons fail.
      return {
        table,
        deleted:
          own.some(({ cascades }) => Number(cascades)) &&
          !(after.deleted - before.deleted <= Number(seen?.count ?? 0)),
        updated: own.some(({ cascades }) => !Number(cascades)) && after.updated !== before.updated,
      };
    });
  }
  return async () => {
    const unseen: Unseen[] = [];
    for (const check of checks) unseen.push(await check());
    return unseen;
  };
}

export const cascade: CascadeDialect = {
  rowSecurity: {
    async isActive(query) {
      const found = await query(
        `SELECT 1 FROM pg_constraint k WHERE ${ACTS} AND row_security_active(k.conrelid) LIMIT 1`,
      );
      return found.length > 0;
    },
    watch,
  },
};
