// Opens a DataSource for the command, without letting it change the database.
import { setTimeout as pause } from "node:timers/promises";
import type { DataSource, Logger } from "typeorm";
import { importOrRequireFile } from "typeorm/util/ImportUtils";
import { requireInternals } from "./internals";

const ignore = (): void => undefined;
const SILENT: Logger = {
  logQuery: ignore,
  logQueryError: ignore,
  logQuerySlow: ignore,
  logSchemaBuild: ignore,
  logMigration: ignore,
  log: ignore,
};

/** With `import` or `require`, as TypeORM's own command would choose. */
export async function importFile(path: string): Promise<unknown> {
  return (await importOrRequireFile(path))[0] as unknown;
}

/** Turns off all that `initialize()` would write or print. With `readOnly`, a SQLite file is never written either. */
export function disarm(dataSource: DataSource, readOnly: boolean): void {
  const { type, database } = dataSource.options;
  const isFile = type === "better-sqlite3" && database !== ":memory:" && database !== "";
  dataSource.setOptions({
    synchronize: false,
    dropSchema: false,
    migrationsRun: false,
    migrations: [],
    installExtensions: false,
    cache: false,
    debug: false,
    verbose: undefined,
    logger: SILENT,
    ...(isFile && { fileMustExist: true }),
    ...(isFile && readOnly && { readonly: true, enableWAL: false }),
    ...(readOnly && { autoSave: false }),
  });
  Object.assign(dataSource, { queryResultCache: undefined });
}

/** Also for a DataSource whose file has called `initialize()` itself. */
export async function connect(dataSource: DataSource): Promise<void> {
  while ((dataSource as unknown as { isInitializing?: boolean }).isInitializing) await pause(20);
  if (!dataSource.isInitialized) await dataSource.initialize();
}

/** Builds the entity metadata without a connection. */
export async function buildMetadata(dataSource: DataSource): Promise<void> {
  if (dataSource.entityMetadatas.length > 0) return;
  requireInternals(dataSource, "DataSource", ["buildMetadatas"]);
  await (dataSource as unknown as { buildMetadatas(): Promise<void> }).buildMetadatas();
}
