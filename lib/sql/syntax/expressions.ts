// The expressions among SQL tokens. It finds what meets what, and takes any SQL: the rest is skipped, never refused.
import { splitAtCommas, wordOf, type Span, type Token } from "./tokens";

export interface Expression extends Span {
  readonly type:
    | "column"
    | "parameter"
    | "text"
    /** A function, a cast or an operator. Each goes by its name in upper case. */
    | "call"
    /** Its first operand is compared with each of the others. */
    | "comparison"
    /** Its operands are the possible results, after the conditions. */
    | "case"
    | "interval"
    | "row"
    | "query"
    | "other";
  /** That of the function, the operator or the parameter, or the inside of a text. A cast is `::` and the type. */
  readonly name: string;
  readonly operands: readonly Expression[];
  /** Expressions within it that have no part in its value: a window, the conditions of a CASE. */
  readonly aside?: readonly Expression[];
  /** The name of a column, or the brackets of a query. */
  readonly token?: Token;
}

const words = (list: string): ReadonlySet<string> => new Set(list.split(" "));

const KEYWORDS = words(
  "AND OR XOR NOT AS ASC DESC BY DISTINCT FROM WHEN THEN ELSE END WHERE EXISTS IS IN BETWEEN",
);
const COMPARISONS = words("= == <> != <=> < <= > >= @> <@ && OVERLAPS");
const MATCHES = words("LIKE ILIKE REGEXP RLIKE GLOB ~");
const SUMS = words("+ -");
const PRODUCTS = words("* / % DIV MOD || -> ->> #> #>>");
const BARE_CALLS = words("CURRENT_TIMESTAMP CURRENT_DATE LOCALTIMESTAMP LOCALTIME UTC_TIMESTAMP UTC_DATE");
const TYPE_WORDS = words("WITH WITHOUT TIME ZONE PRECISION VARYING");
const UNIT = /^(?:MICROSECOND|SECOND|MINUTE|HOUR|DAY|WEEK|MONTH|QUARTER|YEAR)(?:_[A-Z]+)?$/;
const STARTS_QUERY = words("SELECT WITH");

export function isQuery({ type, items: [first, second] }: Token): boolean {
  if (type !== "group" || !first) return false;
  return (
    STARTS_QUERY.has(wordOf(first)) || (/^(?:UNION|INTERSECT|EXCEPT)$/.test(wordOf(second)) && isQuery(first))
  );
}

/** Each expression in turn. What only joins them, such as AND, is left out. */
export function expressionsOf(tokens: readonly Token[]): Expression[] {
  return new Parser(tokens).all();
}

export function expressionOf(tokens: readonly Token[]): Expression {
  return oneOf(expressionsOf(tokens), { start: tokens[0]?.start ?? 0, end: tokens.at(-1)?.end ?? 0 });
}

function oneOf(operands: Expression[], { start, end }: Span): Expression {
  return operands.length === 1 ? operands[0]! : { type: "other", name: "", operands, start, end };
}

const listOf = (group: Token): Expression[] =>
  isQuery(group) ? [bracketed(group)] : splitAtCommas(group.items).map(expressionOf);

function bracketed(group: Token): Expression {
  const { start, end } = group;
  if (isQuery(group)) return { type: "query", name: "", operands: [], token: group, start, end };
  const operands = listOf(group);
  return { type: operands.length === 1 ? "call" : "row", name: "()", operands, start, end };
}

const typeName = (tokens: readonly Token[]): string =>
  tokens
    .map((token) => (token.value === "[" ? "[]" : wordOf(token)))
    .filter(Boolean)
    .join(" ");

class Parser {
  private at = 0;

  constructor(private readonly tokens: readonly Token[]) {}

  all(until?: ReadonlySet<string>): Expression[] {
    const found: Expression[] = [];
    while (this.at < this.tokens.length && !until?.has(this.word())) {
      const { type } = this.tokens[this.at]!;
      if (type === "symbol" || KEYWORDS.has(this.word())) this.at++;
      else found.push(this.comparison());
    }
    return found;
  }

  private word(ahead = 0): string {
    return wordOf(this.tokens[this.at + ahead]);
  }

  private take(...sequence: string[]): boolean {
    if (!sequence.every((word, ahead) => this.word(ahead) === word)) return false;
    this.at += sequence.length;
    return true;
  }

  private group(): Token | undefined {
    return this.tokens[this.at]?.type === "group" ? this.tokens[this.at++] : undefined;
  }

  private made(type: Expression["type"], name: string, operands: Expression[], start: number): Expression {
    return { type, name, operands, start, end: this.tokens[this.at - 1]?.end ?? start };
  }

  private comparison(): Expression {
    const left = this.sum();
    const compared = (name: string, ...others: Expression[]): Expression =>
      this.made("comparison", name, [left, ...others], left.start);
    if (this.take("IS")) {
      this.take("NOT");
      if (this.take("NULL")) return compared("IS NULL");
      this.take("DISTINCT", "FROM");
      return compared("=", this.sum());
    }
    if (this.word() === "NOT" && (/^(?:IN|BETWEEN)$/.test(this.word(1)) || MATCHES.has(this.word(1))))
      this.at++;
    if (this.take("BETWEEN")) {
      this.take("SYMMETRIC");
      const low = this.sum();
      this.take("AND");
      return compared("BETWEEN", low, this.sum());
    }
    if (this.take("IN")) {
      const list = this.group();
      // Not a spread: the list may be long.
      return this.made("comparison", "IN", [left].concat(list ? listOf(list) : []), left.start);
    }
    const operator = this.word();
    if (!COMPARISONS.has(operator) && !MATCHES.has(operator)) return left;
    this.at++;
    return compared(MATCHES.has(operator) ? "LIKE" : operator, this.sum());
  }

  private sum(): Expression {
    return this.chain(SUMS, () => this.chain(PRODUCTS, () => this.suffixed()));
  }

  private chain(operators: ReadonlySet<string>, operand: () => Expression): Expression {
    let left = operand();
    for (let name = this.word(); operators.has(name); name = this.word()) {
      this.at++;
      const operands = [left, operand()];
      // An interval stays one when it is multiplied.
      const isInterval = name === "*" && operands.some(({ type }) => type === "interval");
      left = this.made(isInterval ? "interval" : "call", name, operands, left.start);
    }
    return left;
  }

  private suffixed(): Expression {
    let value = this.primary();
    for (;;) {
      if (this.take("::")) {
        const from = this.at++;
        while (TYPE_WORDS.has(this.word()) || this.tokens[this.at]?.type === "group") this.at++;
        value = this.cast(value, this.tokens.slice(from, this.at), value.start);
      } else if (this.take("AT", "TIME", "ZONE")) {
        value = this.made("call", "TIMEZONE", [this.primary(), value], value.start);
      } else if (this.take("OVER") || this.take("FILTER") || this.take("WITHIN", "GROUP")) {
        const window = this.tokens[this.at++];
        const aside = [...(value.aside ?? []), ...expressionsOf(window?.items ?? [])];
        value = { ...value, aside, end: window?.end ?? value.end };
      } else if (this.take("COLLATE")) this.at++;
      else return value;
    }
  }

  private cast(value: Expression, type: readonly Token[], start: number): Expression {
    const name = typeName(type);
    return this.made(name === "INTERVAL" ? "interval" : "call", `::${name}`, [value], start);
  }

  private primary(): Expression {
    const token = this.tokens[this.at];
    const start = token?.start ?? 0;
    if (!token || KEYWORDS.has(this.word()))
      return { type: "other", name: "", operands: [], start, end: start };
    this.at++;
    const { type, value } = token;
    if (type === "group") return bracketed(token);
    if (type === "parameter" || type === "text") return this.made(type, value, [], start);
    if (type === "number") return this.made("other", value, [], start);
    if (type === "symbol") return this.made("other", value, SUMS.has(value) ? [this.primary()] : [], start);
    if (value === "CASE") return this.choice(start);
    if (value === "INTERVAL") return this.interval(start);

    const list = this.group();
    if (!list && value && this.tokens[this.at]?.type === "text" && /^(?:DATE|TIME)/.test(value)) {
      return this.made("other", value, [this.primary()], start);
    }
    if (!list && !BARE_CALLS.has(value)) return { ...this.made("column", value, [], start), token };
    const as = value === "CAST" && list ? list.items.findLastIndex((item) => wordOf(item) === "AS") : -1;
    if (list && as > 0)
      return this.cast(expressionOf(list.items.slice(0, as)), list.items.slice(as + 1), start);
    const operands = list ? listOf(list) : [];
    return this.made(
      value === "ROW" ? "row" : "call",
      value || token.path.at(-1)!.toUpperCase(),
      operands,
      start,
    );
  }

  /** MySQL's takes any sum before its unit, and PostgreSQL's one text. */
  private interval(start: number): Expression {
    const isText = this.tokens[this.at]?.type === "text" || this.tokens[this.at]?.type === "group";
    const hasMore = PRODUCTS.has(this.word(1)) && this.tokens[this.at]?.type === "group";
    const amount = isText && !hasMore ? this.primary() : this.sum();
    if (UNIT.test(this.word())) this.at++;
    return this.made("interval", "", [amount], start);
  }

  private choice(start: number): Expression {
    const ends = words("WHEN THEN ELSE END");
    const part = (): Expression => oneOf(this.all(ends), { start, end: start });
    const subject = this.word() === "WHEN" ? undefined : part();
    const [conditions, results]: [Expression[], Expression[]] = [[], []];
    while (this.take("WHEN")) {
      conditions.push(part());
      if (this.take("THEN")) results.push(part());
    }
    if (this.take("ELSE")) results.push(part());
    this.take("END");
    const aside = subject ? [this.made("comparison", "IN", [subject, ...conditions], start)] : conditions;
    return { ...this.made("case", "", results, start), aside };
  }
}
