import type * as ClassTransformer from "class-transformer";
import type { MetadataStorage } from "class-transformer/types/MetadataStorage";
import { isLuxonValue, textOf } from "./json";

export type Transformer = typeof ClassTransformer & { readonly storage: MetadataStorage };

interface Executor {
  readonly transformationType: ClassTransformer.TransformationType;
  transform(this: Executor, source: unknown, value: unknown, type: unknown, ...rest: unknown[]): unknown;
}

/** What `@Type` can ask a value to be converted to. */
const CONVERSIONS: readonly unknown[] = [String, Number, Boolean, Date];

let loaded: Transformer | undefined;

/** class-transformer, taught about Luxon values. Undefined in an application that does not use it. */
export function loadTransformer(): Transformer | undefined {
  if (loaded) return loaded;
  try {
    /* eslint-disable @typescript-eslint/no-require-imports -- An optional peer, needed synchronously. */
    const api = require("class-transformer") as typeof ClassTransformer;
    // Not in its index. Nest's own mapped types read the storage from here too.
    const stored = require("class-transformer/cjs/storage") as { defaultMetadataStorage: MetadataStorage };
    const executor = require("class-transformer/cjs/TransformOperationExecutor") as {
      TransformOperationExecutor: { prototype: Executor };
    };
    /* eslint-enable @typescript-eslint/no-require-imports */
    keepLuxonValuesWhole(executor.TransformOperationExecutor.prototype, api);
    return (loaded = { ...api, storage: stored.defaultMetadataStorage });
  } catch (error) {
    if ((error as { code?: unknown }).code === "MODULE_NOT_FOUND") return undefined;
    throw error;
  }
}

/**
 * class-transformer takes apart every object but a `Date`, before any `@Transform` runs and with no way to declare an
 * exception. A copy would call Luxon's constructors, which throw, and a plain object would hold Luxon's internals.
 */
function keepLuxonValuesWhole(executor: Executor, { TransformationType }: typeof ClassTransformer): void {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- It is called with its `this`.
  const { transform } = executor;
  executor.transform = function (source, value, type, ...rest) {
    if (!isLuxonValue(value) || CONVERSIONS.includes(type)) {
      return transform.call(this, source, value, type, ...rest);
    }
    return this.transformationType === TransformationType.CLASS_TO_PLAIN ? textOf(value) : value;
  };
}
