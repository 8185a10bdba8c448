import { join } from "node:path";

/** Each line of TypeORM has its own dumps, since the two give a partial index different names. */
export function dumpFile(database: string) {
  return join(
    __dirname,
    process.env.TYPEORM?.startsWith("0.3") ? "typeorm-0.3" : "typeorm-1",
    `${database}.sql`,
  );
}
