import { MetadataScanner } from "@nestjs/core";
import type { ModulesContainer } from "@nestjs/core";
import { ParseDateTimePipe } from "./parse-date-time-pipe";

/** Where Nest's parameter decorators keep their pipes. */
const ROUTE_ARGUMENTS = "__routeArguments__";

type RouteArguments = Record<string, { readonly index: number; readonly pipes?: readonly unknown[] }>;

/**
 * A global `ValidationPipe` runs before a parameter's own pipes, and takes `from: DateTime` for a DTO: it calls
 * `new DateTime()` when the parameter is missing, which throws. What arrives there is text, so declare it as text.
 */
export function declareTextParameters(modules: ModulesContainer): void {
  const scanner = new MetadataScanner();
  const controllers = [...modules.values()].flatMap((module) => [...module.controllers.values()]);
  for (const { metatype } of controllers) {
    if (!metatype) continue;
    const prototype = metatype.prototype as object;
    for (const method of scanner.getAllMethodNames(prototype)) {
      const parameters = Reflect.getMetadata(ROUTE_ARGUMENTS, metatype, method) as RouteArguments | undefined;
      const types = Reflect.getMetadata("design:paramtypes", prototype, method) as unknown[] | undefined;
      for (const { index, pipes } of Object.values(parameters ?? {})) {
        if (types && pipes?.some(parsesDateTime)) types[index] = String;
      }
    }
  }
}

function parsesDateTime(pipe: unknown): boolean {
  return pipe === ParseDateTimePipe || pipe instanceof ParseDateTimePipe;
}
