// Nest applies no global interceptor to gateways, nor to the message handlers of a hybrid application.
import type { ExecutionContext } from "@nestjs/common";
import { MetadataScanner } from "@nestjs/core";
import type { ModulesContainer } from "@nestjs/core";
import { RequestScopeInterceptor, type ScopeOf } from "./request-scope";

/** Where Nest's decorators keep what they are given. */
const INTERCEPTORS = "__interceptors__";
const GATEWAY = "websockets:is_gateway";
const PATTERN = "microservices:pattern";

/** Nest looks it up in the handler's module, so two applications that share a class each find their own. */
class KeepsakeScope {}

export function scopeMessageHandlers(modules: ModulesContainer, scopeOf: ScopeOf): void {
  const useValue = new RequestScopeInterceptor(withoutHttp(scopeOf));
  for (const module of modules.values()) {
    const [providers, controllers] = [module.providers, module.controllers].map((wrappers) =>
      [...wrappers.values()].flatMap(({ metatype }) => metatype ?? []),
    ) as [Function[], Function[]];
    const gateways = providers.filter((type) => Reflect.getMetadata(GATEWAY, type));
    const handlers = [...gateways, ...controllers.filter(handlesMessages)];
    if (handlers.length > 0) module.addInjectable({ provide: KeepsakeScope, useValue }, "interceptor");
    for (const type of handlers) {
      const others = (Reflect.getMetadata(INTERCEPTORS, type) ?? []) as unknown[];
      Reflect.defineMetadata(INTERCEPTORS, [...new Set([KeepsakeScope, ...others])], type);
    }
  }
}

function handlesMessages(controller: Function): boolean {
  const prototype = controller.prototype as Record<string, object>;
  const methods = new MetadataScanner().getAllMethodNames(prototype);
  return methods.some((name) => Reflect.hasMetadata(PATTERN, prototype[name]!));
}

/**
 * For a message, Nest's `getRequest()` gives the payload, in which a sender could name any user. Here it gives nothing,
 * and a `scope` that was written for HTTP alone, and trips over that, gives no scope.
 */
function withoutHttp(scopeOf: ScopeOf): ScopeOf {
  return async (context) => {
    let askedForHttp = false;
    const nothing = (): undefined => void (askedForHttp = true);
    const switchToHttp = (): unknown => ({ getRequest: nothing, getResponse: nothing, getNext: nothing });
    try {
      return await scopeOf(Object.assign(Object.create(context) as ExecutionContext, { switchToHttp }));
    } catch (error) {
      if (askedForHttp && error instanceof TypeError) return undefined;
      throw error;
    }
  };
}
