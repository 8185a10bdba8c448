import type { DataSource } from "typeorm";
import { dialectOf } from "../dialect";
import { MappingError } from "../errors";
import { filterMapping } from "../filter/mapping";
import { forgetRisks, risksOf } from "../policy/risks";
import { SoftDeleteSubscriber } from "../soft-delete/events";
import { softDeleteMapping } from "../soft-delete/mapping";
import { currentTime, installTime, timeMapping, valueLayers } from "../time";
import {
  composeBuilders,
  extendMapping,
  installBuilders,
  installConnections,
  installRows,
  repeatedSqlLayer,
  rowLayer,
  rowMapping,
} from "../typeorm";
import type { KeepsakeOptions } from "./options";
import { addProbes } from "./probes";
import { requireOneTypeorm } from "./one-typeorm";

const builders = composeBuilders([repeatedSqlLayer, ...valueLayers, rowLayer]);
const installed = new WeakMap<DataSource, KeepsakeOptions>();

/**
 * Sets a DataSource up for the pack, before `initialize()`, and returns it. Other DataSources are not touched.
 *
 * @example
 * export default withKeepsake(new DataSource({ type: "mysql", url, entities }), { timeZone: "UTC" });
 */
export function withKeepsake<T extends DataSource>(dataSource: T, options: KeepsakeOptions): T {
  if (!installed.has(dataSource)) install(dataSource, () => installed.get(dataSource)!);
  installed.set(dataSource, options);
  return dataSource;
}

function install(dataSource: DataSource, options: () => KeepsakeOptions): void {
  requireOneTypeorm(dataSource);
  dialectOf(dataSource);
  if (dataSource.isInitialized) {
    throw new MappingError({
      cause: "the DataSource is initialized already, so its connections are not pinned",
      fix: "Call withKeepsake before initialize()",
    });
  }

  installConnections(dataSource, SoftDeleteSubscriber);
  installTime(dataSource, options);
  installBuilders(dataSource, builders);
  installRows(dataSource);
  extendMapping(dataSource, async () => {
    forgetRisks(dataSource);
    const softDelete = softDeleteMapping(dataSource, {
      now: () => options().now?.() ?? currentTime(),
      actor: () => options().actor?.() ?? undefined,
      multiPrimary: () => options().multiPrimary === true,
    });
    return [
      softDelete.columns,
      timeMapping(dataSource, options()),
      softDelete.tables,
      filterMapping,
      rowMapping,
      { afterBuild: () => addProbes(dataSource, options()) },
    ];
  });

  const initialize = dataSource.initialize.bind(dataSource);
  dataSource.initialize = async () => {
    await initialize();
    await risksOf(dataSource);
    return dataSource;
  };
}
