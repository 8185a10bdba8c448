import type { ObjectLiteral, QueryResult, QueryRunner } from "typeorm";
import { storedText } from "../../sql/stored-value";
import { runnerView } from "../runner-view";

/** How a `Date` from the driver is kept in the query cache, whose JSON would lose the stored text. */
interface CachedDate {
  readonly keepsakeText: string;
  readonly time: number | null;
}

interface CachedBuffer {
  readonly type: "Buffer";
  readonly data: number[];
}

function toCached(value: unknown): unknown {
  if (!(value instanceof Uint8Array || value instanceof Date)) return value;
  if (value instanceof Uint8Array) return Buffer.from(value);
  const keepsakeText = storedText.get(value);
  return keepsakeText === undefined ? value : { keepsakeText, time: value.getTime() };
}

export function reviveCached(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  const { keepsakeText, time, type, data } = value as Partial<CachedDate & CachedBuffer>;
  if (typeof keepsakeText === "string") return storedText.set(new Date(time ?? NaN), keepsakeText);
  return type === "Buffer" && Array.isArray(data) ? Buffer.from(data) : value;
}

/** The runner, with results that lose nothing when TypeORM writes them to the cache as JSON. */
export function cachingExactly(runner: QueryRunner): QueryRunner {
  const query = async (...args: Parameters<QueryRunner["query"]>): Promise<unknown> => {
    const result: unknown = await runner.query(...args);
    const records = (result as Partial<QueryResult<ObjectLiteral>> | undefined)?.records;
    if (!Array.isArray(records)) return result;
    const toJSON = (): unknown =>
      records.map((row) =>
        Object.fromEntries(Object.entries(row).map(([key, cell]) => [key, toCached(cell)])),
      );
    Object.defineProperty(records, "toJSON", { value: toJSON, configurable: true });
    return result;
  };

  return runnerView(runner, { query });
}

/** Makes the rows of a hit what those of a miss are. */
export function reviveRows(rows: ObjectLiteral[]): ObjectLiteral[] {
  if (Object.hasOwn(rows, "toJSON")) {
    Reflect.deleteProperty(rows, "toJSON");
    return rows;
  }
  for (const row of rows) {
    for (const key in row) row[key] = reviveCached(row[key]);
  }
  return rows;
}
