import { Module } from "@nestjs/common";
import type { DynamicModule, ExecutionContext, FactoryProvider, ModuleMetadata } from "@nestjs/common";
import type { OnApplicationBootstrap, OnModuleInit } from "@nestjs/common";
import { APP_FILTER, ApplicationConfig, HttpAdapterHost, ModulesContainer } from "@nestjs/core";
import { loadTransformer } from "./class-transformer";
import { KeepsakeExceptionFilter } from "./exception-filter";
import { wrapResolvers } from "./graphql-resolvers";
import { keepZonesInResponses } from "./http-json";
import { DEFAULT_NAME, getTrashToken, trashProvider } from "./inject-trash";
import { scopeMessageHandlers } from "./message-handlers";
import { RequestScopeInterceptor, type RequestScope } from "./request-scope";
import { declareTextParameters, leaveLuxonParameters } from "./route-parameters";

/** What `KeepsakeModule.forRoot` takes. */
export interface KeepsakeModuleOptions {
  /** The DataSources whose trash can be injected. By default, `["default"]`. */
  readonly dataSources?: readonly string[];
  /**
   * Gives the filters and the actor. Called after the guards: once for each HTTP request, WebSocket or microservice
   * message, and root field of a GraphQL operation. `context.getType()` tells which.
   */
  readonly scope?: (
    context: ExecutionContext,
  ) => RequestScope | undefined | Promise<RequestScope | undefined>;
}

/** What the factory of `forRootAsync` returns. */
type Resolved = Pick<KeepsakeModuleOptions, "scope">;

/** What `KeepsakeModule.forRootAsync` takes. */
export interface KeepsakeModuleAsyncOptions extends Pick<KeepsakeModuleOptions, "dataSources"> {
  /** The modules that export what `inject` names. */
  readonly imports?: ModuleMetadata["imports"];
  /** The providers that `useFactory` is called with. */
  readonly inject?: FactoryProvider["inject"];
  /** Returns `{ scope }`, or a promise of it. */
  readonly useFactory: FactoryProvider<Resolved>["useFactory"];
}

const OPTIONS = Symbol("KeepsakeModuleOptions");

const installer: FactoryProvider<OnModuleInit & OnApplicationBootstrap> = {
  provide: Symbol("KeepsakeInstaller"),
  inject: [OPTIONS, ApplicationConfig, ModulesContainer, HttpAdapterHost],
  useFactory(
    { scope }: Resolved,
    config: ApplicationConfig,
    modules: ModulesContainer,
    host: HttpAdapterHost,
  ) {
    if (scope) {
      // As APP_INTERCEPTOR it would come after those of the root module, and leave them outside the scope.
      config.addGlobalInterceptor(new RequestScopeInterceptor(scope));
      scopeMessageHandlers(modules, scope);
    }
    declareTextParameters(modules);
    return {
      // A testing module has no adapter before this.
      onModuleInit: () => keepZonesInResponses(host.httpAdapter),
      onApplicationBootstrap() {
        leaveLuxonParameters(config.getGlobalPipes());
        wrapResolvers(modules);
      },
    };
  },
};

/**
 * A global module: filters and actor for each request, the injectable trash, answers for the pack's errors,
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
  /** The module, for the `imports` of the root module. */
  static forRoot({ dataSources, scope }: KeepsakeModuleOptions = {}): DynamicModule {
    return this.forRootAsync({ dataSources, useFactory: () => ({ scope }) });
  }

  /** As `forRoot`, for a `scope` that needs other providers. */
  static forRootAsync(options: KeepsakeModuleAsyncOptions): DynamicModule {
    const { dataSources = [DEFAULT_NAME], imports, inject, useFactory } = options;
    // Libraries copy entities with it, also those of a DataSource that our factory did not make.
    loadTransformer();
    return {
      module: KeepsakeModule,
      global: true,
      imports,
      providers: [
        { provide: OPTIONS, inject, useFactory },
        { provide: APP_FILTER, useClass: KeepsakeExceptionFilter },
        installer,
        ...dataSources.map(trashProvider),
      ],
      exports: dataSources.map((name) => getTrashToken(name)),
    };
  }
}
