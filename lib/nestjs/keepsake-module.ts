import { Module } from "@nestjs/common";
import type { DynamicModule, ExecutionContext, FactoryProvider, ModuleMetadata } from "@nestjs/common";
import { APP_FILTER, ApplicationConfig, HttpAdapterHost, ModulesContainer } from "@nestjs/core";
import { KeepsakeExceptionFilter } from "./exception-filter";
import { DEFAULT_NAME, getTrashToken, trashProvider } from "./inject-trash";
import { jsonReplacer } from "./json";
import { RequestScopeInterceptor, type RequestScope } from "./request-scope";
import { declareTextParameters } from "./route-parameters";

export interface KeepsakeModuleOptions {
  /** The DataSources whose trash can be injected. By default, `["default"]`. */
  readonly dataSources?: readonly string[];
  /** Called once for each request, after its guards. */
  readonly scope?: (
    context: ExecutionContext,
  ) => RequestScope | undefined | Promise<RequestScope | undefined>;
}

type Resolved = Pick<KeepsakeModuleOptions, "scope">;

export interface KeepsakeModuleAsyncOptions extends Pick<KeepsakeModuleOptions, "dataSources"> {
  readonly imports?: ModuleMetadata["imports"];
  readonly inject?: FactoryProvider["inject"];
  readonly useFactory: FactoryProvider<Resolved>["useFactory"];
}

const OPTIONS = Symbol("KeepsakeModuleOptions");

const scopeInstaller: FactoryProvider<void> = {
  provide: Symbol("KeepsakeRequestScope"),
  inject: [OPTIONS, ApplicationConfig],
  useFactory({ scope }: Resolved, config: ApplicationConfig) {
    // As APP_INTERCEPTOR it would come after those of the root module, and leave them outside the scope.
    if (scope) config.addGlobalInterceptor(new RequestScopeInterceptor(scope));
  },
};

const replacerInstaller: FactoryProvider = {
  provide: Symbol("KeepsakeJson"),
  inject: [HttpAdapterHost],
  useFactory: (host: HttpAdapterHost) => ({
    // A testing module has no adapter before this.
    onModuleInit() {
      const adapter = host.httpAdapter as HttpAdapterHost["httpAdapter"] | undefined;
      if (adapter?.getType() !== "express") return;
      const express = adapter.getInstance<{
        get(name: string): unknown;
        set(name: string, to: unknown): void;
      }>();
      if (!express.get("json replacer")) express.set("json replacer", jsonReplacer);
    },
  }),
};

/**
 * A global module: filters and actor for each request, the injectable trash, HTTP statuses for the pack's errors,
 * and zones in JSON. Import it once.
 *
 * @example
 * KeepsakeModule.forRoot({
 *   scope(context) {
 *     const { user } = context.switchToHttp().getRequest();
 *     return user && { filters: { tenant: { id: user.tenantId } }, actor: user.email };
 *   },
 * });
 */
@Module({})
export class KeepsakeModule {
  static forRoot({ dataSources, scope }: KeepsakeModuleOptions = {}): DynamicModule {
    return this.forRootAsync({ dataSources, useFactory: () => ({ scope }) });
  }

  /** As `forRoot`, for a `scope` that needs other providers. */
  static forRootAsync(options: KeepsakeModuleAsyncOptions): DynamicModule {
    const { dataSources = [DEFAULT_NAME], imports, inject, useFactory } = options;
    return {
      module: KeepsakeModule,
      global: true,
      imports,
      providers: [
        { provide: OPTIONS, inject, useFactory },
        { provide: APP_FILTER, useClass: KeepsakeExceptionFilter },
        scopeInstaller,
        replacerInstaller,
        {
          provide: Symbol("KeepsakeParameters"),
          inject: [ModulesContainer],
          useFactory: declareTextParameters,
        },
        ...dataSources.map(trashProvider),
      ],
      exports: dataSources.map((name) => getTrashToken(name)),
    };
  }
}
