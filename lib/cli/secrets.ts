import { unescape } from "node:querystring";
import { stripVTControlCharacters } from "node:util";

const MASK = "***";
const IN_URL = /(\w:\/\/[^\s:/]*:)(\S+)@/g;
const ASSIGNED = /((?:password|passphrase|pwd)\w*["']?\s*[:=]\s*)("[^"]*"|'[^']*'|`[^`]*`|[^\s&;]+)/gi;
/** MySQL's "(using password: YES)". */
const NO_SECRET = /^(YES|NO)\)$/;

/** Keeps passwords out of error messages, the only output that can quote a connection's options or a source line. */
export class Secrets {
  private readonly known = new Set<string>();

  learn(options: unknown, depth = 0): void {
    if (typeof options !== "object" || options === null || ArrayBuffer.isView(options) || depth > 4) return;
    for (const [name, value] of Object.entries(options)) {
      if (typeof value !== "string") this.learn(value, depth + 1);
      else if (/pass(word|phrase)/i.test(name)) this.known.add(value);
      else {
        for (const [, , secret] of [...value.matchAll(IN_URL), ...value.matchAll(ASSIGNED)])
          this.known.add(secret!).add(unescape(secret!));
      }
    }
  }

  describe(error: unknown): string {
    let text = stripVTControlCharacters(messageOf(error));
    const longestFirst = [...this.known].filter(Boolean).sort((one, other) => other.length - one.length);
    for (const secret of longestFirst) text = text.replaceAll(secret, MASK);
    return text
      .replace(IN_URL, `$1${MASK}@`)
      .replace(ASSIGNED, (whole, name: string, value: string) =>
        NO_SECRET.test(value) ? whole : name + MASK,
      );
  }
}

function messageOf(error: unknown): string {
  // Node's error for a host with several addresses has no message of its own.
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join("; ");
  return error instanceof Error ? error.message || error.name : String(error);
}
