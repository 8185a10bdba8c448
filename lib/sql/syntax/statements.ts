// The clauses of a statement: where its columns come from, what it gives, and what it writes.
import { expressionOf, expressionsOf, isQuery, type Expression } from "./expressions";
import { splitAtCommas, wordOf, type Token } from "./tokens";

/** A table, or a query that stands for one. */
export interface Source {
  readonly alias: string;
  readonly table?: readonly string[];
  readonly query?: Token;
  /** Names for the query's columns, in place of its own. */
  readonly columns?: readonly string[];
}

/** A column of the result. For `*` and `alias.*`, the value is a column whose name ends in `*`. */
export interface Output {
  readonly name: string | undefined;
  readonly value: Expression;
}

/** One SELECT of a union, or a whole INSERT, UPDATE or DELETE. */
export interface Block {
  readonly sources: Source[];
  readonly outputs: Output[];
  readonly assignments: { readonly path: readonly string[]; readonly value: Expression }[];
  /** Conditions, and whatever else is neither given nor written. */
  readonly others: Expression[];
  /** The INSERT's columns, if a SELECT fills them. */
  filled?: readonly string[];
}

export interface Statement {
  readonly named: Source[];
  readonly blocks: Block[];
}

const CLAUSE =
  /^(?:SELECT|FROM|JOIN|STRAIGHT_JOIN|USING|ON|WHERE|GROUP|HAVING|WINDOW|ORDER|LIMIT|FOR|UPDATE|SET|INTO|VALUES|RETURNING|UNION|INTERSECT|EXCEPT)$/;
const NO_ALIAS =
  /^(?:LEFT|RIGHT|INNER|FULL|CROSS|NATURAL|OUTER|USE|FORCE|IGNORE|INDEXED|LOCK|OFFSET|DEFAULT|END)$/;
const MODIFIER = /^(?:DISTINCT|ALL|ONLY|LATERAL|IGNORE)$/;

const namesIn = (group: Token | undefined): string[] | undefined =>
  group?.type === "group" ? splitAtCommas(group.items).map(([name]) => name?.path[0] ?? "") : undefined;

/** The keyword, if a clause starts at this token. */
function clauseAt(tokens: readonly Token[], index: number, current: string): string | undefined {
  const word = wordOf(tokens[index]);
  if (!CLAUSE.test(word)) return undefined;
  const before = wordOf(tokens[index - 1]);
  if (before === "DISTINCT" && word !== "SELECT") return undefined;
  if (before === "WITHIN" || before === "CHARACTER" || (word === "VALUES" && current !== "INTO"))
    return undefined;
  if (word !== "UPDATE") return word;
  if (before === "KEY") return current === "FOR" ? undefined : "SET";
  return current === "" ? word : undefined;
}

function clausesOf(tokens: readonly Token[]): [keyword: string, tokens: Token[]][] {
  const clauses: [string, Token[]][] = [["", []]];
  tokens.forEach((token, index) => {
    const [current, items] = clauses.at(-1)!;
    const keyword = clauseAt(tokens, index, current);
    if (keyword) clauses.push([keyword, []]);
    else items.push(token);
  });
  return clauses;
}

export function statementOf(tokens: readonly Token[]): Statement {
  const statement: Statement = { named: [], blocks: [] };
  const newBlock = (): Block => {
    statement.blocks.push({ sources: [], outputs: [], assignments: [], others: [] });
    return statement.blocks.at(-1)!;
  };
  let block = newBlock();
  let inserted: readonly string[] = [];

  for (const [keyword, items] of clausesOf(tokens)) {
    if (/^(?:UNION|INTERSECT|EXCEPT)$/.test(keyword)) block = newBlock();
    if (wordOf(items[0]) === "WITH") statement.named.push(...splitAtCommas(items.slice(1)).map(namedQuery));
    else if (/^(?:|UNION|INTERSECT|EXCEPT)$/.test(keyword)) {
      const query = items.find(isQuery);
      if (query) selectAll(block, query);
    } else if (keyword === "SELECT" || keyword === "RETURNING") addOutputs(block, items);
    else if (keyword === "INTO") {
      inserted = block.filled = namesIn(items.find(({ type }) => type === "group")) ?? [];
      const table = items[0]?.path ?? [];
      block.sources.push({ alias: table.at(-1) ?? "", table }, { alias: "excluded", table });
    } else if (keyword === "VALUES") {
      block.filled = undefined;
      for (const row of items) addRow(block, inserted, row);
    } else if (keyword === "SET") addAssignments(block, items);
    else if (/^(?:FROM|JOIN|STRAIGHT_JOIN|UPDATE|USING)$/.test(keyword)) addSources(block, items);
    else if (keyword === "ON") {
      const [condition = [], ...more] = splitAtCommas(items);
      block.others.push(...expressionsOf(condition));
      for (const source of more) addSources(block, source);
    } else for (const expression of expressionsOf(items)) block.others.push(expression);
  }
  return statement;
}

function namedQuery(tokens: readonly Token[]): Source {
  const [name, next] = wordOf(tokens[0]) === "RECURSIVE" ? tokens.slice(1) : tokens;
  const query = tokens.findLast(({ type }) => type === "group");
  return { alias: name?.path[0] ?? "", query, columns: namesIn(next) };
}

const star = (token: Token): Expression => ({
  ...token,
  type: "column",
  name: "",
  operands: [],
  token: { ...token, path: ["*"] },
});

function selectAll(block: Block, query: Token): void {
  block.sources.push({ alias: "", query });
  block.outputs.push({ name: undefined, value: star(query) });
}

function addOutputs(block: Block, items: readonly Token[]): void {
  let from = items.findIndex((token) => !MODIFIER.test(wordOf(token)));
  if (wordOf(items[from]) === "ON") from += 2;
  for (const tokens of splitAtCommas(items.slice(from))) {
    const [last, before] = [tokens.at(-1), tokens.at(-2)];
    if (!last) continue;
    const mayBeAlias =
      before && last.type === "name" && before.type !== "symbol" && !NO_ALIAS.test(last.value);
    const isNamed = wordOf(before) === "AS" || (mayBeAlias && expressionsOf(tokens).at(-1)?.token === last);
    const value =
      tokens.length === 1 && wordOf(last) === "*"
        ? star(last)
        : expressionOf(isNamed ? tokens.slice(0, -1) : tokens);
    const name = isNamed
      ? (last.path[0] ?? last.value)
      : value.type === "column"
        ? last.path.at(-1)
        : undefined;
    block.outputs.push({ name, value });
  }
}

function addSources(block: Block, items: readonly Token[]): void {
  for (const tokens of splitAtCommas(items)) {
    const [first, next, last] = tokens.filter(
      (token) => wordOf(token) !== "AS" && !MODIFIER.test(wordOf(token)),
    );
    if (!first) continue;
    const alias = next?.type === "name" && !NO_ALIAS.test(next.value) ? next.path[0] : undefined;
    if (isQuery(first)) block.sources.push({ alias: alias ?? "", query: first, columns: namesIn(last) });
    else if (first.type === "group") {
      // Joins in brackets.
      const [inner] = statementOf([{ ...first, type: "name", value: "FROM" }, ...first.items]).blocks;
      block.sources.push(...inner!.sources);
      block.others.push(...inner!.others);
    } else if (next?.type === "group") block.others.push(...expressionsOf(tokens));
    else block.sources.push({ alias: alias ?? first.path.at(-1) ?? "", table: first.path });
  }
}

function addAssignments(block: Block, items: readonly Token[]): void {
  for (const [column, , ...value] of splitAtCommas(items)) {
    block.assignments.push({ path: column?.path ?? [], value: expressionOf(value) });
  }
}

function addRow(block: Block, columns: readonly string[], row: Token): void {
  splitAtCommas(row.items).forEach((tokens, index) => {
    block.assignments.push({ path: [columns[index] ?? ""], value: expressionOf(tokens) });
  });
}
