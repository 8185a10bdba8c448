// Most statements of an application repeat, and so does the work of putting their text together.

const TEXTS_PER_OWNER = 50;
const LONGEST = 8000;

interface Entry<T> {
  readonly value: T;
  readonly context: readonly unknown[];
}

/** Remembers what was made of the latest texts of each owner. */
export class Memo<T> {
  private readonly owners = new WeakMap<object, Map<string, Entry<T>>>();

  /** `context` holds all that the value depends on beside the text. */
  recall(owner: object, text: string, context: readonly unknown[], make: () => T): T {
    if (text.length > LONGEST) return make();
    let entries = this.owners.get(owner);
    if (!entries) this.owners.set(owner, (entries = new Map<string, Entry<T>>()));
    const known = entries.get(text);
    if (known && isSame(known.context, context)) return known.value;

    const value = make();
    if (entries.size >= TEXTS_PER_OWNER) entries.clear();
    entries.set(text, { value, context });
    return value;
  }
}

function isSame(one: readonly unknown[], other: readonly unknown[]): boolean {
  if (one.length !== other.length) return false;
  for (let at = 0; at < one.length; at++) if (one[at] !== other[at]) return false;
  return true;
}
