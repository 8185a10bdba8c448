import { Inject } from "@nestjs/common";
import type { Provider } from "@nestjs/common";
import { ModulesContainer } from "@nestjs/core";
import { getDataSourceToken } from "@nestjs/typeorm";
import { InstanceChecker } from "typeorm";
import type { DataSource, EntityManager } from "typeorm";
import { MappingError } from "../errors";
import { trash } from "../soft-delete/trash";
import { isFromFactory } from "./data-source-factory";
import { providersWith } from "./providers";

export const DEFAULT_NAME = "default";

/**
 * The injection token of a DataSource's trash, for `inject` lists and tests.
 *
 * @example
 * const trash = app.get<Trash>(getTrashToken("reports"));
 */
export function getTrashToken(dataSource: string = DEFAULT_NAME): string {
  return `KeepsakeTrash:${dataSource}`;
}

/**
 * Injects `trash(dataSource)`, which joins the transactions of typeorm-transactional and `@nestjs-cls/transactional`.
 * A named DataSource must be in `KeepsakeModule`'s `dataSources`.
 *
 * @example
 * constructor(\@InjectTrash() private readonly trash: Trash) {}
 */
export function InjectTrash(dataSource?: string): PropertyDecorator & ParameterDecorator {
  return Inject(getTrashToken(dataSource));
}

export function trashProvider(name: string): Provider {
  return {
    provide: getTrashToken(name),
    inject: [getDataSourceToken(name), ModulesContainer],
    useFactory(dataSource: DataSource, modules: ModulesContainer) {
      // A test's stand-in.
      if (!InstanceChecker.isDataSource(dataSource)) return trash(dataSource);
      // Otherwise deletions would lose their actor without a word.
      if (!isFromFactory(dataSource)) {
        throw new MappingError({
          cause: `DataSource "${name}" was not made by dataSourceFactory`,
          fix: "Give dataSourceFactory({ timeZone }) to TypeOrmModule.forRootAsync, or leave it out of dataSources",
        });
      }
      return trash(inPresentTransaction(dataSource, modules));
    },
  };
}

/** The `TransactionHost` of `@nestjs-cls/transactional`. There is one for each connection, of any ORM. */
interface TransactionHost {
  readonly tx?: Partial<EntityManager>;
  isTransactionActive(): boolean;
}

/** A view of the DataSource whose manager is that of the transaction which is running, if one is. */
function inPresentTransaction(dataSource: DataSource, modules: ModulesContainer): DataSource {
  const hosts = providersWith<TransactionHost>(modules, "tx", "isTransactionActive", "withTransaction");
  if (hosts.length === 0) return dataSource;
  const manager = (): unknown =>
    hosts
      .map(({ instance }) => instance)
      .find((host) => host.isTransactionActive() && host.tx?.connection === dataSource)?.tx ??
    dataSource.manager;
  return Object.create(dataSource, { manager: { get: manager } }) as DataSource;
}
