// Finds the DataSource that a file exports.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { InstanceChecker } from "typeorm";
import type { DataSource } from "typeorm";
import { dialectOf } from "../dialect";
import { disarm } from "../typeorm";
import { importProjectFile } from "./importer";
import type { Secrets } from "./secrets";

const EXTENSIONS = ["", ".js", ".ts", ".mjs", ".cjs", ".mts", ".cts"];

/** The one DataSource that the file exports, directly or as a promise. It is not connected yet. */
export async function loadDataSource(
  given: string,
  readOnly: boolean,
  secrets: Secrets,
): Promise<DataSource> {
  const file = EXTENSIONS.map((extension) => resolve(given + extension)).find((path) => existsSync(path));
  if (!file) throw new Error(`There is no file ${given}. Give the path of your DataSource file with -d.`);

  const found = new Set<DataSource>();
  const take = (value: unknown): void => {
    if (!InstanceChecker.isDataSource(value)) return;
    secrets.learn(value.options);
    disarm(value, readOnly);
    found.add(value);
  };
  const exported = await importProjectFile(file);
  const named = InstanceChecker.isDataSource(exported)
    ? []
    : Object.values((exported ?? {}) as Record<string, unknown>);
  const values = [exported, ...named];
  // Before any waiting, in case the file has begun to initialize it.
  values.forEach(take);
  for (const value of values) take(await value);

  const [dataSource, other] = found;
  if (!dataSource || other)
    throw new Error(`${given} exports ${found.size} DataSources. Export exactly one, or a promise of one.`);
  dialectOf(dataSource);
  return dataSource;
}
