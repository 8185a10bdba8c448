import type * as ClassTransformer from "class-transformer";
import type { MetadataStorage } from "class-transformer/types/MetadataStorage";

export type Transformer = typeof ClassTransformer & { readonly storage: MetadataStorage };

/** Undefined in an application that does not use class-transformer. */
export function loadTransformer(): Transformer | undefined {
  try {
    /* eslint-disable @typescript-eslint/no-require-imports -- An optional peer, needed synchronously. */
    const api = require("class-transformer") as typeof ClassTransformer;
    // Not in its index. Nest's own mapped types read it from here too.
    const stored = require("class-transformer/cjs/storage") as { defaultMetadataStorage: MetadataStorage };
    /* eslint-enable @typescript-eslint/no-require-imports */
    return { ...api, storage: stored.defaultMetadataStorage };
  } catch (error) {
    if ((error as { code?: unknown }).code === "MODULE_NOT_FOUND") return undefined;
    throw error;
  }
}
