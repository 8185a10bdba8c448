import { AsyncResource } from "node:async_hooks";
import { Readable } from "node:stream";
import { StreamableFile } from "@nestjs/common";
import type { CallHandler, ExecutionContext, NestInterceptor } from "@nestjs/common";
import { Observable } from "rxjs";
import type { Subscriber } from "rxjs";
import { Slot } from "../context";
import { withFilters, type FilterSettings } from "../filter/scopes";
import { currentScope, inScope } from "../policy/scope";
import { rememberRootField, type Enter } from "./graphql-scopes";

/** What one request runs under. */
export interface RequestScope {
  /** As for `withFilters`. A required filter that is left out refuses every query on its entity. */
  readonly filters?: FilterSettings;
  /** Written to `deletedBy`. */
  readonly actor?: string;
}

export type ScopeOf = (
  context: ExecutionContext,
) => RequestScope | undefined | Promise<RequestScope | undefined>;

export const requestActor = new Slot<string | undefined>();

/** A handler can be reached by the global interceptor and by one of its own. */
const entered = new WeakSet<ExecutionContext>();

/** An interceptor, since middleware runs before the guards that say who is asking. */
export class RequestScopeInterceptor implements NestInterceptor {
  constructor(private readonly scopeOf: ScopeOf) {}

  async intercept(context: ExecutionContext, next: CallHandler): Promise<Observable<unknown>> {
    if (entered.has(context)) return next.handle();
    entered.add(context);
    const enter = entranceTo((await this.scopeOf(context)) ?? {});
    if (context.getType<string>() === "graphql") rememberRootField(context.getArgs(), enter);
    // The handler runs when Nest subscribes, which is after this method has returned.
    return new Observable((subscriber) => enter(() => forward(next.handle(), subscriber)));
  }
}

/** The filters are checked once, since GraphQL enters the scope again for every field. */
function entranceTo({ filters: settings = {}, actor }: RequestScope): Enter {
  const { filters } = withFilters(settings, currentScope);
  return (work) => inScope({ filters }, () => requestActor.run(actor, work));
}

/** Subscribes now, and keeps the present scope for what Nest sets off later: reading a stream, and unsubscribing. */
function forward(results: Observable<unknown>, subscriber: Subscriber<unknown>): () => void {
  const scope = new AsyncResource("KeepsakeRequest");
  const subscription = results.subscribe({
    next(result) {
      const stream = result instanceof StreamableFile ? result.getStream() : result;
      if (stream instanceof Readable) {
        stream._read = scope.bind(stream._read.bind(stream));
        stream._destroy = scope.bind(stream._destroy.bind(stream));
      }
      subscriber.next(result);
    },
    error: (error) => subscriber.error(error),
    complete: () => subscriber.complete(),
  });
  return scope.bind(() => subscription.unsubscribe());
}
