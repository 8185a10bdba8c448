// SQL as a tree of tokens. Comments are dropped, and a text literal is one token: neither is code.
import type { Lexis } from "../../dialect/contracts/time";
import { COLON } from "../bind";

export interface Span {
  readonly start: number;
  readonly end: number;
}

export interface Token extends Span {
  readonly type: "name" | "text" | "number" | "parameter" | "symbol" | "group";
  /** A bare word in upper case, a symbol, a parameter's name, the inside of a text, or an opening bracket. */
  readonly value: string;
  /** The parts of a name, without quotes. */
  readonly path: readonly string[];
  /** What is between the brackets of a group. */
  readonly items: readonly Token[];
}

const NONE: readonly never[] = [];
const WORD = String.raw`[A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*`;
const scanners = new WeakMap<Lexis, { readonly token: RegExp; readonly part: RegExp }>();

function scannerOf(lexis: Lexis): { readonly token: RegExp; readonly part: RegExp } {
  let scanner = scanners.get(lexis);
  if (!scanner) {
    const part = `(?:${lexis.quotedName}|${WORD})`;
    const kinds = [
      String.raw`\s+|/\*[^]*?\*/|${lexis.lineComment}`,
      `(?<text>${lexis.text})`,
      String.raw`(?<name>${part}(?:\.(?:${part}|\*))*)`,
      String.raw`(?<number>\.?\d[\w.]*|[$?]\d*)`,
      String.raw`:(?<parameter>(?:\.\.\.)?[\w.]+)`,
      String.raw`(?<symbol>::|<=>|<[=>@]|[>!=]=|@>|&&|\|\||[-#]>>?|@+[\w.]*|[^])`,
    ];
    scanner = { token: new RegExp(kinds.join("|"), "y"), part: new RegExp(String.raw`${part}|\*`, "g") };
    scanners.set(lexis, scanner);
  }
  return scanner;
}

const isQuoted = (name: string): boolean => /^["`[]/.test(name);

/** Brackets that do not match are left to the database to complain of. */
export function tokenize(given: string, lexis: Lexis): readonly Token[] {
  const sql = given.replaceAll(COLON + COLON, "::".padEnd(2 * COLON.length));
  const { token: pattern, part } = scannerOf(lexis);
  const open: { readonly start: number; readonly outer: Token[] }[] = [];
  let tokens: Token[] = [];
  const add = (
    type: Token["type"],
    value: string,
    start: number,
    path = NONE as Token["path"],
    items = NONE as Token["items"],
  ): void => void tokens.push({ type, value, start, end: pattern.lastIndex, path, items });

  pattern.lastIndex = 0;
  for (let match = pattern.exec(sql); match; match = pattern.exec(sql)) {
    const { text, name, number, parameter, symbol } = match.groups!;
    const { index } = match;
    if (name) {
      const parts = name.match(part) ?? [];
      const path = parts.map((each) => (isQuoted(each) ? each.slice(1, -1) : each));
      add("name", parts.length === 1 && !isQuoted(name) ? name.toUpperCase() : "", index, path);
    } else if (symbol === "(" || symbol === "[") {
      open.push({ start: index, outer: tokens });
      tokens = [];
    } else if ((symbol === ")" || symbol === "]") && open.length > 0) {
      const [items, { start, outer }] = [tokens, open.pop()!];
      tokens = outer;
      add("group", sql[start]!, start, NONE, items);
    } else if (symbol) add("symbol", symbol, index);
    else if (text) add("text", text.slice(1, -1), index);
    else if (number) add("number", number, index);
    else if (parameter) add("parameter", parameter, index);
  }
  return open[0]?.outer ?? tokens;
}

/** The keyword or symbol that a token is, if it is one. */
export function wordOf(token: Token | undefined): string {
  return token?.type === "name" || token?.type === "symbol" ? token.value : "";
}

export function splitAtCommas(tokens: readonly Token[]): Token[][] {
  const parts: Token[][] = tokens.length === 0 ? [] : [[]];
  for (const token of tokens) {
    if (wordOf(token) === ",") parts.push([]);
    else parts.at(-1)!.push(token);
  }
  return parts;
}
