import { FilterError } from "../errors";
import { currentScope, inScope, type FilterSetting } from "../policy/scope";
import { bind } from "../sql/bind";
import { immutableTime } from "../time";
import { filterNames, type FilterName, type FilterParameters } from "./declarations";

/** For each filter: its parameters, `true` if it has none, or `false` to lift it. */
export type FilterSettings = { readonly [Name in FilterName]?: FilterParameters<Name> | boolean };

/**
 * Runs `work`, and all that it awaits, under these filters. An inner call adds to the outer one's, or replaces them.
 *
 * @example
 * await withFilters({ tenant: { id: 7 } }, () => orders.find());
 */
export function withFilters<T>(settings: FilterSettings, work: () => T): T {
  const filters = new Map<string, FilterSetting | false>();
  currentScope().filters.forEach((setting, name) => filters.set(name, setting));
  for (const [name, given] of Object.entries(settings)) filters.set(name, settingOf(name, given));
  return inScope({ filters }, work);
}

/**
 * Runs `work` with every `@Restriction` lifted. Filters and soft delete still apply.
 *
 * @example
 * const drafts = await withoutRestrictions(() => posts.findBy({ published: false }));
 */
export function withoutRestrictions<T>(work: () => T): T {
  return inScope({ unrestricted: true }, work);
}

function settingOf(name: string, given: unknown): FilterSetting | false {
  if (!filterNames.has(name)) {
    const known = [...filterNames].map((other) => `"${other}"`).join(", ");
    throw new FilterError(
      {},
      `no entity declares a filter "${name}"`,
      known ? `Use one of ${known}` : "Declare it with @Filter",
    );
  }
  if (given === false) return false;
  if (given !== true && (typeof given !== "object" || given === null || Array.isArray(given))) {
    throw new FilterError(
      {},
      `filter "${name}" is set to ${String(given)}`,
      "Give an object of parameters, true, or false to lift it",
    );
  }
  const parameters: Record<string, unknown> = { ...(given as object) };
  for (const parameter of Object.keys(parameters)) {
    const value = parameters[parameter];
    const checked = (item: unknown): unknown => checkedValue(name, parameter, item);
    parameters[parameter] = Array.isArray(value) ? Object.freeze(value.map(checked)) : checked(value);
  }
  return new Setting(parameters);
}

class Setting implements FilterSetting {
  private knownKey: string | undefined;

  constructor(readonly parameters: FilterSetting["parameters"]) {}

  /** Few scopes are ever compared, so it is made when first asked for. */
  get key(): string {
    return (this.knownKey ??= Object.entries(this.parameters)
      .map(([parameter, value]) => JSON.stringify(parameter) + bind(value))
      .sort()
      .join());
  }
}

/** What could change while the scope lasts is copied. */
function checkedValue(filter: string, parameter: string, value: unknown): unknown {
  if (typeof value === "string" || typeof value === "boolean" || typeof value === "bigint") return value;
  if (typeof value === "number" && Number.isFinite(value)) return value;
  if (value instanceof Date && !Number.isNaN(value.getTime())) return new Date(value);
  if (value instanceof Uint8Array) return Buffer.from(value);
  const time = immutableTime(value);
  if (time !== undefined) return time;
  const isObject = (typeof value === "object" && value !== null) || typeof value === "function";
  throw new FilterError(
    {},
    `parameter "${parameter}" of filter "${filter}" is ${isObject ? "an object or an invalid time" : String(value)}`,
    "Give text, a number, a boolean, a time, or a list of those",
  );
}
