// Which scope a GraphQL field runs in: that of the root field above it.

/** Runs `work` in the scope of a request. */
export type Enter = <T>(work: () => T) => T;

interface Path {
  readonly key: string | number;
  readonly prev?: Path;
}

/** The last argument of every resolver. */
export interface ResolveInfo {
  readonly fieldName: string;
  readonly path: Path;
  readonly variableValues: object;
}

/** By the variables, which every execution makes anew. A context may be shared by the subscriptions of many users. */
const executions = new WeakMap<object, Map<Path["key"], Enter>>();

export function rememberRootField(resolverArguments: readonly unknown[], enter: Enter): void {
  const { path, variableValues } = (resolverArguments.at(-1) ?? {}) as Partial<ResolveInfo>;
  if (!path || path.prev || !variableValues) return;
  const roots = executions.get(variableValues) ?? new Map<Path["key"], Enter>();
  executions.set(variableValues, roots.set(path.key, enter));
}

export function scopeOfField({ path, variableValues }: ResolveInfo): Enter | undefined {
  while (path.prev) path = path.prev;
  return executions.get(variableValues)?.get(path.key);
}
