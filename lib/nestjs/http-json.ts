// Has the HTTP server write Luxon values with their zone, wherever it would call a plain `JSON.stringify`.
import type { AbstractHttpAdapter } from "@nestjs/core";
import { jsonReplacer } from "./json";

interface Express {
  get(name: string): unknown;
  set(name: string, to: unknown): void;
}

interface FastifyReply {
  readonly server: object;
  readonly request: { readonly routeOptions: { readonly schema?: { readonly response?: object } } };
  serializer(write: (payload: unknown) => string): void;
}

interface Fastify {
  addHook(
    name: "preSerialization",
    hook: (request: unknown, reply: FastifyReply, payload: unknown, done: () => void) => void,
  ): void;
}

export function keepZonesInResponses(adapter: AbstractHttpAdapter | undefined): void {
  if (adapter?.getType() === "express") {
    const express = adapter.getInstance<Express>();
    if (!express.get("json replacer")) express.set("json replacer", jsonReplacer);
  } else if (adapter?.getType() === "fastify") {
    // Not `setReplySerializer`, which overrides response schemas and would send the fields that they leave out.
    adapter.getInstance<Fastify>().addHook("preSerialization", (_request, reply, _payload, done) => {
      if (!hasOwnSerializer(reply)) reply.serializer(stringify);
      done();
    });
  }
}

function stringify(payload: unknown): string {
  return JSON.stringify(payload, jsonReplacer);
}

function hasOwnSerializer(reply: FastifyReply): boolean {
  return Boolean(
    reply.request.routeOptions.schema?.response ??
    setting(reply, "fastify.reply.serializer") ??
    setting(reply.server, "fastify.replySerializerDefault"),
  );
}

/** Fastify has setters for these, and no getters. */
function setting(holder: object, name: string): unknown {
  const key = Object.getOwnPropertySymbols(holder).find(({ description }) => description === name);
  if (key) return (holder as Record<symbol, unknown>)[key];
  const parent = Object.getPrototypeOf(holder) as object | null;
  return parent && setting(parent, name);
}
