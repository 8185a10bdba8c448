import { Inject } from "@nestjs/common";
import type { Provider } from "@nestjs/common";
import { getDataSourceToken } from "@nestjs/typeorm";
import { InstanceChecker } from "typeorm";
import type { DataSource } from "typeorm";
import { MappingError } from "../errors";
import { trash } from "../soft-delete/trash";
import { isFromFactory } from "./data-source-factory";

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
 * Injects `trash(dataSource)`. A named DataSource must be in `KeepsakeModule`'s `dataSources`.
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
    inject: [getDataSourceToken(name)],
    useFactory(dataSource: DataSource) {
      // Otherwise deletions would lose their actor without a word.
      if (InstanceChecker.isDataSource(dataSource) && !isFromFactory(dataSource)) {
        throw new MappingError({
          cause: `DataSource "${name}" was not made by dataSourceFactory`,
          fix: "Give dataSourceFactory({ timeZone }) to TypeOrmModule.forRootAsync, or leave it out of dataSources",
        });
      }
      return trash(dataSource);
    },
  };
}
