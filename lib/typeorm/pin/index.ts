import type { DataSource } from "typeorm";
import { dialectOf } from "../../dialect";
import { checkoutCounter } from "../connections";
import { requireInternals } from "../internals";
import { pinnedMysql, type MysqlLibrary } from "./mysql";
import { ownFieldsOf } from "./own-fields";
import { datesAsText, type Pin } from "./pin";
import { pinnedPostgres, type PostgresLibrary } from "./postgres";

interface PooledDriver {
  mysql: MysqlLibrary;
  postgres: PostgresLibrary;
  poolCluster?: unknown;
  loadStreamDependency(): new (sql: string, values: unknown, ...rest: unknown[]) => object;
}

interface Endpoint {
  readonly url?: string;
  readonly timezone?: unknown;
  readonly useUTC?: boolean;
  readonly extra?: { readonly timezone?: unknown; readonly uri?: string };
  readonly replication?: { readonly master: Endpoint; readonly slaves: readonly Endpoint[] };
}

/** Pins every connection that the DataSource opens. `resolve` runs first in each `initialize()`, and may throw. */
export function installPin(dataSource: DataSource, resolve: () => Pin): void {
  const { family } = dialectOf(dataSource);
  const { driver } = dataSource;
  const pooled = driver as unknown as PooledDriver;
  const { mysql, postgres } = pooled;
  const connect = driver.connect.bind(driver);
  let pin: Pin;
  const pooling = { onCheckout: checkoutCounter(dataSource), ownFields: ownFieldsOf(dataSource, () => pin) };

  driver.connect = async (): Promise<void> => {
    pin = resolve();
    if (family === "mysql") pooled.mysql = pinnedMysql(mysql, pin, pooling);
    if (family === "postgres") pooled.postgres = pinnedPostgres(postgres, pin, pooling);
    try {
      await connect();
    } catch (error) {
      if (pooled.poolCluster) await driver.disconnect().catch(() => undefined);
      throw error;
    }
  };

  if (family !== "postgres") return;
  requireInternals(driver, "PostgresDriver", ["loadStreamDependency"]);
  const loadStream = pooled.loadStreamDependency.bind(driver);
  // A stream turns its parameters into text before any client sees them.
  pooled.loadStreamDependency = () =>
    class extends loadStream() {
      constructor(sql: string, values: unknown, ...rest: unknown[]) {
        super(
          sql,
          datesAsText(values, (date) => pin.toText(date, true)),
          ...rest,
        );
      }
    };
}

/** Every zone that the DataSource's options give to the driver, with the option that does. */
export function driverZones(dataSource: DataSource): { option: string; zone: unknown }[] {
  const { family } = dialectOf(dataSource);
  const options = dataSource.options as Endpoint;
  if (family === "postgres" && options.useUTC) return [{ option: "useUTC", zone: "UTC" }];
  if (family !== "mysql") return [];

  const { replication, extra } = options;
  const endpoints = [options, ...(replication ? [replication.master, ...replication.slaves] : [])];
  const inUrl = (url: string | undefined): string | undefined =>
    new URLSearchParams(url?.split("?")[1]).get("timezone")?.replace(/^ /, "+");
  return [
    ...endpoints.map(({ timezone }) => ({ option: "timezone", zone: timezone })),
    ...endpoints.map(({ url }) => ({ option: "timezone in the url", zone: inUrl(url) })),
    { option: "extra.timezone", zone: extra?.timezone },
    { option: "timezone in extra.uri", zone: inUrl(extra?.uri) },
  ].filter(({ zone }) => zone !== undefined && zone !== null);
}
