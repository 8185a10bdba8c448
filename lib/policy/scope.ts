import type { EntityTarget, ObjectLiteral } from "typeorm";
import { Slot } from "../context";
import { FilterError } from "../errors";

export interface FilterSetting {
  readonly parameters: Readonly<Record<string, unknown>>;
  /** Equal for equal parameters. */
  readonly key: string;
}

export interface ChosenRelations {
  readonly target: EntityTarget<ObjectLiteral>;
  readonly paths: readonly string[];
}

/** Which rows the code that is running may see. */
export interface Scope {
  /** `false` lifts a filter. */
  readonly filters: ReadonlyMap<string, FilterSetting | false>;
  readonly deleted: boolean;
  /** Relations that show their deleted rows. */
  readonly deletedIn: readonly ChosenRelations[];
  readonly unrestricted: boolean;
  /** Numbers for the nearest scopes around it that set filters, its own last. Not the scopes: it must keep none alive. */
  readonly lineage: readonly number[];
  /**
   * For our own statements.
   * - `optional`: restrictions, and the filters that are not required.
   * - `filters`: every filter.
   * - `rows`: all but the rules on link rows.
   */
  readonly lifts: "optional" | "filters" | "rows" | "all" | undefined;
}

export const DEFAULT_SCOPE: Scope = {
  filters: new Map(),
  deleted: false,
  deletedIn: [],
  unrestricted: false,
  lineage: [],
  // Present in every scope, since V8 is slow to add a property to a spread copy.
  lifts: undefined,
};
export const UNHIDDEN: Scope = { ...DEFAULT_SCOPE, deleted: true, lifts: "all" };

const ambient = new Slot<Scope>();

export function currentScope(): Scope {
  return ambient.get() ?? DEFAULT_SCOPE;
}

/** A worker that schedules its next turn from inside a scope nests without end. */
const KNOWN_ANCESTORS = 32;

let scopes = 0;

export function inScope<T>(change: Partial<Scope>, work: () => T): T {
  const outer = currentScope();
  const scope = { ...outer, ...change };
  if (change.filters) scope.lineage = [...outer.lineage.slice(-KNOWN_ANCESTORS), ++scopes];
  return ambient.run(scope, work);
}

/**
 * The scope for a builder or a lazy relation that was made in `origin` and runs now. It keeps the filters that the
 * current scope says nothing of. Bypasses end with their scope.
 */
export function scopeFor(origin: Scope | undefined): Scope {
  const current = currentScope();
  if (!origin || origin.filters === current.filters) return current;
  if (current.lineage.includes(origin.lineage.at(-1) ?? 0)) return current;

  const filters = new Map(current.filters);
  for (const [name, then] of origin.filters) {
    const now = filters.get(name);
    if (!then) continue;
    if (now === undefined) filters.set(name, then);
    else if (now && now.key !== then.key) {
      throw new FilterError(
        {},
        `a builder or lazy relation that was made under filter "${name}" is used under other parameters of it`,
        "Create the builder, or load the entity, in the scope that uses it",
      );
    }
  }
  return { ...current, filters };
}
