import { createHash } from "node:crypto";
import type { DataSource } from "typeorm";
import type { QueryResultCacheOptions } from "typeorm/cache/QueryResultCacheOptions";
import { policies } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { scopeOf, type Builder } from "../builder-state";
import { runnerView } from "../runner-view";

const VARIANT = /#keepsake:[0-9a-f]{32}/;
const REMOVED = "#keepsake:removed";
/** The most that the cache table's `duration` column holds. */
const LONGEST = 2 ** 31 - 1;

function fingerprint(
  dataSource: DataSource,
  { filters, deleted, deletedIn, unrestricted }: Scope,
): string | undefined {
  if (filters.size === 0 && !deleted && deletedIn.length === 0 && !unrestricted) return undefined;
  const settings = [...filters]
    .map(([name, setting]) => JSON.stringify([name, setting && setting.key]))
    .sort();
  const relations = deletedIn.map(
    ({ target, paths }) => dataSource.hasMetadata(target) && [dataSource.getMetadata(target).name, paths],
  );
  return digest(JSON.stringify([settings, deleted, relations, unrestricted]));
}

/** Differs under any collation where the text differs at all. */
function digest(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 32);
}

function hasPolicies({ entityMetadatas }: DataSource): boolean {
  return entityMetadatas.some((entity) => policies.has(entity));
}

/** Runs `load` under a cache id of the scope's own. A subquery may hide rows even where no alias of the builder does. */
export async function withScopedCacheId<T>(builder: Builder, load: () => Promise<T>): Promise<T> {
  const { connection, expressionMap } = builder;
  const { cacheId } = expressionMap;
  const scope =
    VARIANT.test(cacheId) || !hasPolicies(connection) ? undefined : fingerprint(connection, scopeOf(builder));
  if (!scope) return load();
  expressionMap.cacheId = `${cacheId}#keepsake:${scope}`;
  try {
    return await load();
  } finally {
    expressionMap.cacheId = cacheId;
  }
}

/** A cache cannot list an id's variants, so `remove(id)` notes its time, and older variants count as expired. */
export function installCache(dataSource: DataSource): void {
  const cache = dataSource.queryResultCache;
  if (!cache) return;
  const get = cache.getFromCache.bind(cache);
  const store = cache.storeInCache.bind(cache);
  const remove = cache.remove.bind(cache);

  // Without an id, the key is the SQL and its values, in which the cache table would take `acme` for `ACME`.
  const exact = (options: QueryResultCacheOptions): QueryResultCacheOptions =>
    options.identifier || !options.query || !hasPolicies(dataSource)
      ? options
      : { ...options, query: `/* ${digest(options.query)} */ ${options.query}` };

  // TypeORM's cache table takes a second connection to store what a read found, even where there is no replica. With
  // more reads than connections, each would hold one and wait for another.
  const hasReplicas = Boolean((dataSource.options as { replication?: unknown }).replication);
  cache.storeInCache = (options, saved, runner) =>
    store(
      exact(options),
      saved,
      runner && !hasReplicas ? runnerView(runner, { getReplicationMode: () => "master" }) : runner,
    );

  cache.getFromCache = async (options, runner) => {
    const entry = await get(exact(options), runner);
    if (!entry || !VARIANT.test(options.identifier ?? "")) return entry;
    const identifier = options.identifier!.replace(VARIANT, "") + REMOVED;
    const removal = await get({ identifier, query: identifier, duration: LONGEST }, runner);
    return removal && Number(removal.time) >= Number(entry.time) ? { ...entry, time: 0, duration: 0 } : entry;
  };

  cache.remove = async (ids, runner) => {
    await remove(ids, runner);
    if (!hasPolicies(dataSource)) return;
    const used = runner ?? dataSource.createQueryRunner();
    try {
      for (const id of ids) {
        const entry = { identifier: id + REMOVED, query: id + REMOVED, duration: LONGEST, result: "[]" };
        await cache.storeInCache({ ...entry, time: Date.now() }, await get(entry, used), used);
      }
    } finally {
      if (!runner) await used.release();
    }
  };
}
