/** What `pick` gives for each item, without `undefined`. On the paths of every request, where `flatMap` is slow. */
export function collect<T, R>(items: readonly T[], pick: (item: T) => R | undefined): R[] {
  const picked: R[] = [];
  for (const item of items) {
    const one = pick(item);
    if (one !== undefined) picked.push(one);
  }
  return picked;
}
