import { ValidationPipe } from "@nestjs/common";
import type { ArgumentMetadata, PipeTransform } from "@nestjs/common";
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

/**
 * A GraphQL scalar has made an argument a Luxon value before the pipes run. A `ValidationPipe` would take it for a
 * DTO, and strip it of its fields. Here the declared type has to stay, since the schema is built from it.
 */
export function leaveLuxonParameters(pipes: readonly PipeTransform[]): void {
  for (const pipe of pipes) {
    if (!(pipe instanceof ValidationPipe)) continue;
    const toValidate = pipe["toValidate"].bind(pipe);
    pipe["toValidate"] = (metadata: ArgumentMetadata) =>
      !isLuxonClass(metadata.metatype) && toValidate(metadata);
  }
}

function isLuxonClass(type: object | undefined): boolean {
  return typeof type === "function" && ("isDateTime" in type || "isDuration" in type);
}

function parsesDateTime(pipe: unknown): boolean {
  return pipe === ParseDateTimePipe || pipe instanceof ParseDateTimePipe;
}
