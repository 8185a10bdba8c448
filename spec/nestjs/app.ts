import type { AddressInfo } from "node:net";
import type { INestApplication, ModuleMetadata } from "@nestjs/common";
import type { AbstractHttpAdapter } from "@nestjs/core";
import { Test } from "@nestjs/testing";
import { TypeOrmModule } from "@nestjs/typeorm";
import type { KeepsakeOptions } from "../../lib";
import { dataSourceFactory } from "../../lib/nestjs";
import type { TestDatabase } from "../support/databases";

export async function typeOrmModule(db: TestDatabase, options: any, keepsake?: Partial<KeepsakeOptions>) {
  const connection = await db.emptyDatabase();
  return TypeOrmModule.forRootAsync({
    name: options.name,
    useFactory: () => ({ ...connection, synchronize: true, toRetry: () => false, ...options }),
    dataSourceFactory: dataSourceFactory({ timeZone: "UTC", ...keepsake }),
  });
}

/** A listening application on loopback, closed when the suite or test that asked ends. */
export async function startApp(
  db: TestDatabase,
  metadata: ModuleMetadata,
  configure?: (app: INestApplication) => unknown,
  adapter?: AbstractHttpAdapter,
) {
  const module = await Test.createTestingModule(metadata).compile();
  const options = { logger: false, forceCloseConnections: true } as const;
  const app = adapter
    ? module.createNestApplication(adapter, options)
    : module.createNestApplication(options);
  db.defer(() => app.close());
  await configure?.(app);
  await app.listen(0, "127.0.0.1");
  return { app, url: `http://127.0.0.1:${(app.getHttpServer().address() as AddressInfo).port}` };
}

/** What `emitDecoratorMetadata` would record. Specs are compiled without it. */
export const ParameterTypes = (...types: unknown[]) => Reflect.metadata("design:paramtypes", types);
