// GraphQL calls a field's resolver after the root's interceptors have ended, and Nest gives it no exception filter.
// So the resolvers of the finished schema are wrapped: each enters its scope, and gives our errors their code.
import type { ModulesContainer } from "@nestjs/core";
import { forGraphql } from "./answers";
import { rememberRootField, scopeOfField, type Enter, type ResolveInfo } from "./graphql-scopes";
import { providersWith } from "./providers";

type Resolver = (source: unknown, args: unknown, context: unknown, info: ResolveInfo) => unknown;
type TypeResolver = (value: unknown, context: unknown, info: ResolveInfo, ...rest: unknown[]) => unknown;

interface Field {
  resolve?: Resolver;
  subscribe?: Resolver;
}

interface NamedType {
  readonly name: string;
  readonly [Symbol.toStringTag]: string;
  resolveType?: TypeResolver;
  getFields(): Record<string, Field>;
}

interface Schema {
  getTypeMap(): Record<string, NamedType>;
}

/** An event of a subscription, on its way to the execution that sends it. One payload goes to many subscribers. */
class ScopedEvent {
  constructor(
    readonly payload: unknown,
    readonly enter: Enter,
  ) {}
}

const wrapped = new WeakSet<NamedType>();

export function wrapResolvers(modules: ModulesContainer): void {
  for (const type of schemasOf(modules).flatMap((schema) => Object.values(schema.getTypeMap()))) {
    // The types of introspection are shared by all schemas in the process.
    if (type.name.startsWith("__") || wrapped.has(type)) continue;
    wrapped.add(type);
    const { resolveType } = type;
    if (resolveType) type.resolveType = (...given) => inField(given[2], () => resolveType(...given));
    if (type[Symbol.toStringTag] === "GraphQLObjectType") Object.values(type.getFields()).forEach(wrapField);
  }
}

/** One for each `GraphQLModule`, from its `GraphQLSchemaHost`. */
function schemasOf(modules: ModulesContainer): Schema[] {
  return providersWith<{ schema?: Partial<Schema> }>(modules, "schema").flatMap(({ instance }) => {
    try {
      return typeof instance.schema?.getTypeMap === "function" ? [instance.schema as Schema] : [];
    } catch {
      // A gateway's host has no schema, and throws.
      return [];
    }
  });
}

function wrapField(field: Field): void {
  const { resolve = readProperty, subscribe } = field;
  field.resolve = (source, args, context, info) => {
    if (source instanceof ScopedEvent) {
      rememberRootField([info], source.enter);
      source = source.payload;
      info = Object.assign({}, info, { rootValue: source });
    }
    return inField(info, () => resolve(source, args, context, info));
  };
  if (!subscribe) return;
  field.subscribe = async (source, args, context, info) => {
    const events = await inField(info, () => subscribe(source, args, context, info));
    return Symbol.asyncIterator in Object(events)
      ? scopedEvents(events as AsyncIterable<unknown>, info)
      : events;
  };
}

/** What GraphQL does for a field without a resolver. A getter or a method of an entity may query too. */
function readProperty(source: unknown, args: unknown, context: unknown, info: ResolveInfo): unknown {
  if (Object(source) !== source) return undefined;
  const value = (source as Record<string, unknown>)[info.fieldName];
  return typeof value === "function" ? value.call(source, args, context, info) : value;
}

function inField(info: ResolveInfo, work: () => unknown): unknown {
  try {
    const enter = scopeOfField(info);
    return withCodes(enter ? enter(work) : work());
  } catch (error) {
    throw forGraphql(error);
  }
}

/** A resolver may also return an error, or a list that holds errors and promises, as a DataLoader does. */
function withCodes(result: unknown): unknown {
  if (Array.isArray(result)) return result.map(withCodes);
  if (!(result instanceof Promise)) return forGraphql(result);
  return result.then(withCodes, (error) => {
    throw forGraphql(error);
  });
}

function scopedEvents(events: AsyncIterable<unknown>, info: ResolveInfo): AsyncIterableIterator<unknown> {
  const iterator = events[Symbol.asyncIterator]();
  return {
    async next() {
      const step = (await inField(info, () => iterator.next())) as IteratorResult<unknown>;
      // Only now, since Mercurius calls a handler that has a filter at the first step.
      const enter = scopeOfField(info);
      return step.done || !enter ? step : { done: false, value: new ScopedEvent(step.value, enter) };
    },
    async return() {
      await inField(info, () => iterator.return?.());
      return { done: true, value: undefined };
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
