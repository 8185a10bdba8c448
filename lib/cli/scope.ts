import { FilterError } from "../errors";
import { withFilters, withoutRestrictions } from "../filter/scopes";
import type { FilterFlags } from "./arguments";

export interface ScopeFlags {
  readonly filter?: FilterFlags;
  readonly lift?: readonly string[];
  readonly withoutRestrictions?: boolean;
}

/** Runs `work` under the filters that the command line sets and lifts. */
export async function inScope<T>(flags: ScopeFlags, work: () => Promise<T>): Promise<T> {
  const { filter = {}, lift = [] } = flags;
  const both = lift.find((name) => Object.hasOwn(filter, name));
  if (both) throw new Error(`The filter "${both}" is both set and lifted. Keep one of --filter and --lift.`);
  const settings = { ...filter, ...Object.fromEntries(lift.map((name) => [name, false])) };
  try {
    return await withFilters(settings, () =>
      flags.withoutRestrictions ? withoutRestrictions(work) : work(),
    );
  } catch (error) {
    if (error instanceof FilterError)
      error.message += " Here: --filter name.parameter=value, or --lift name.";
    throw error;
  }
}
