import { DataSource } from "typeorm";
import type { DataSourceOptions } from "typeorm";
import type { KeepsakeOptions } from "../bootstrap/options";
import { withKeepsake } from "../bootstrap/with-keepsake";
import { MappingError } from "../errors";
import { requestActor } from "./request-scope";
import { declareSerialization } from "./serialization";

const made = new WeakSet<DataSource>();

export function isFromFactory(dataSource: DataSource): boolean {
  return made.has(dataSource);
}

/**
 * `withKeepsake` for `TypeOrmModule`. The actor of a request comes before the `actor` option.
 *
 * @example
 * TypeOrmModule.forRootAsync({
 *   useFactory: () => ({ type: "mysql", url, autoLoadEntities: true }),
 *   dataSourceFactory: dataSourceFactory({ timeZone: "UTC" }),
 * });
 */
export function dataSourceFactory(
  keepsake: KeepsakeOptions,
): (options?: DataSourceOptions) => Promise<DataSource> {
  return async (options) => {
    if (!options || (keepsake as KeepsakeOptions | undefined)?.timeZone === undefined) {
      throw new MappingError({
        cause: "dataSourceFactory needs a timeZone, and then the options of the DataSource",
        fix: 'Write dataSourceFactory: dataSourceFactory({ timeZone: "UTC" }) in TypeOrmModule.forRootAsync',
      });
    }
    const actor = (): string | undefined => requestActor.get() ?? keepsake.actor?.();
    const dataSource = withKeepsake(new DataSource(options), { ...keepsake, actor });

    // Initializing is left to Nest, which knows of `manualInitialization`. The columns are known only after it.
    const initialize = dataSource.initialize.bind(dataSource);
    dataSource.initialize = async () => {
      await initialize();
      declareSerialization(dataSource);
      return dataSource;
    };
    made.add(dataSource);
    return dataSource;
  };
}
