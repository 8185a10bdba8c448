import type { DataSource } from "typeorm";
import { detectDatabase } from "../dialect/database";
import { installTime, timeMapping, valueLayers } from "../time";
import { composeBuilders, installBuilders } from "../typeorm/builders";
import { extendMapping } from "../typeorm/mapping";
import type { KeepsakeOptions } from "./options";

const builders = composeBuilders(valueLayers);
const installed = new WeakMap<DataSource, KeepsakeOptions>();

export function withKeepsake<T extends DataSource>(dataSource: T, options: KeepsakeOptions): T {
  const first = !installed.has(dataSource);
  installed.set(dataSource, options);
  if (!first) return dataSource;

  const current = (): KeepsakeOptions => installed.get(dataSource) ?? options;
  installTime(dataSource, current);
  installBuilders(dataSource, builders);
  extendMapping(dataSource, async () => [
    timeMapping(dataSource, current(), await detectDatabase(dataSource)),
  ]);
  return dataSource;
}
