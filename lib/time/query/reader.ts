// Walks a statement, and finds which times meet in it.
import type { Rounding } from "../../policy/codec";
import { managedColumns } from "../../policy/codec";
import type { Expression } from "../../sql/syntax/expressions";
import { statementOf, type Block, type Source } from "../../sql/syntax/statements";
import type { Token } from "../../sql/syntax/tokens";
import { asChoices, operandsOfCall, through } from "./functions";
import { ANYHOW, leadOf, type Agreement, type Meeting, type Operand } from "./operands";

/** The columns of a table or of a query, each with the times that it may hold. */
export type Columns = readonly { readonly name: string | undefined; readonly operands: readonly Operand[] }[];

/** Undefined for a table that no entity maps. */
export type Tables = (path: readonly string[]) => Columns | undefined;

interface Scope {
  readonly outer: Scope | undefined;
  readonly named: ReadonlyMap<string, Columns>;
  readonly sources: { readonly alias: string; readonly columns: Columns | undefined }[];
  outputs: Columns;
}

/** TypeORM's keys of a page, and our placeholders, hold stored forms. */
const IS_STORED = /^(?:\.\.\.)?(?:orm_distinct_ids|keepsake_(?:\d|[a-z]_|list))/;
/** By operator, how a bound on its right is rounded. */
const ROUNDING: Readonly<Record<string, Rounding>> = { "<": "up", ">=": "up", ">": "down", "<=": "down" };

const same = (one: string | undefined, other: string): boolean => one?.toLowerCase() === other.toLowerCase();

export class StatementReader {
  /** Parameters that are only asked whether they are null. */
  readonly nullTests: Expression[] = [];

  constructor(
    private readonly sql: string,
    private readonly tables: Tables,
    private readonly agreement: Agreement,
  ) {}

  /** Gives the columns of the result. */
  read(tokens: readonly Token[], outer?: Scope): Columns {
    const { named, blocks } = statementOf(tokens);
    const queries = new Map(outer?.named);
    const around: Scope = { outer, named: queries, sources: [], outputs: [] };
    for (const source of named) queries.set(source.alias.toLowerCase(), this.columnsOf(source, around) ?? []);

    const results = blocks.map((block) => this.block(block, around));
    return results[0]!.map(({ name }, index) => ({
      name,
      operands: results.flatMap((columns) => columns[index]?.operands ?? []),
    }));
  }

  /** What is left of a query's columns for the query around it: the lead of each, or what has yet to meet one. */
  settled(columns: Columns): Columns {
    return columns.map(({ name, operands }) => {
      this.agreement.settle(operands, ANYHOW);
      const lead = leadOf(operands);
      return { name, operands: lead ? [{ ...lead, moved: undefined, isDerived: true }] : operands };
    });
  }

  private columnsOf({ table, query, columns: names }: Source, scope: Scope): Columns | undefined {
    if (table)
      return (
        (table.length === 1 ? scope.named.get(table[0]!.toLowerCase()) : undefined) ?? this.tables(table)
      );
    const columns = this.settled(this.read(query?.items ?? [], scope));
    return columns.map((column, index) => ({ ...column, name: names?.[index] ?? column.name }));
  }

  private block({ sources, outputs, assignments, others, filled }: Block, outer: Scope): Columns {
    const scope: Scope = { outer, named: outer.named, sources: [], outputs: [] };
    for (const source of sources)
      scope.sources.push({ alias: source.alias, columns: this.columnsOf(source, scope) });
    // The SELECT of an INSERT does not see the table that it fills.
    const reading = filled ? { ...scope, sources: scope.sources.slice(2) } : scope;

    reading.outputs = outputs.flatMap(({ name, value }): Columns => {
      const path = value.type === "column" ? value.token!.path : [];
      if (path.at(-1) !== "*") {
        return [
          { name: name ?? this.sql.slice(value.start, value.end), operands: this.operands(value, reading) },
        ];
      }
      const listed = reading.sources.filter(({ alias }) => path.length === 1 || same(alias, path.at(-2)!));
      // They have no place in the SQL that could be rewritten.
      return listed
        .flatMap(({ columns }) => columns ?? [])
        .map(({ name, operands }) => ({ name, operands: placed(operands, NOWHERE) }));
    });
    filled?.forEach((name, index) =>
      this.write([name], outputs[index]?.value, reading.outputs[index]?.operands ?? [], scope),
    );
    for (const { path, value } of assignments) this.write(path, value, this.operands(value, scope), scope);
    for (const expression of others) this.agreement.settle(this.operands(expression, reading), ANYHOW);
    return reading.outputs;
  }

  private write(
    path: readonly string[],
    value: Expression | undefined,
    operands: readonly Operand[],
    scope: Scope,
  ): void {
    // TypeORM has converted the values that it writes.
    if (!value || operands.length === 0 || value.name.startsWith("orm_param_")) return;
    const lead = leadOf(placed(this.lookUp(path, scope), NOWHERE));
    const generated = lead?.target.column && managedColumns.get(lead.target.column)?.generation?.sql;
    if (generated && this.sql.startsWith(generated, value.start)) return;
    this.agreement.settle(operands, lead ? { comparison: "write" } : ANYHOW, lead);
  }

  private lookUp(path: readonly string[], scope: Scope | undefined): readonly Operand[] {
    if (!scope || path.length === 0) return [];
    const find = (columns: Columns | undefined, name: string): Columns[number] | undefined =>
      columns?.find((column) => column.name === name) ?? columns?.find((column) => same(column.name, name));
    const { sources, outputs, outer } = scope;
    if (path.length === 1) {
      const found = [...sources.map(({ columns }) => columns), outputs]
        .map((columns) => find(columns, path[0]!))
        .find(Boolean);
      return found?.operands ?? (sources.every(({ columns }) => columns) ? this.lookUp(path, outer) : []);
    }
    const source = sources.findLast(({ alias }) => same(alias, path.at(-2)!));
    return source ? (find(source.columns, path.at(-1)!)?.operands ?? []) : this.lookUp(path, outer);
  }

  private operands(at: Expression, scope: Scope): Operand[] {
    const inner = (): Operand[][] => at.operands.map((operand) => this.operands(operand, scope));
    for (const aside of at.aside ?? []) this.agreement.settle(this.operands(aside, scope), ANYHOW);
    switch (at.type) {
      case "column":
        return placed(this.lookUp(at.token!.path, scope), at);
      case "parameter":
        return IS_STORED.test(at.name) ? [] : [{ kind: "parameter", at, way: "direct" }];
      case "call":
        return operandsOfCall(at, inner(), this.agreement);
      case "comparison":
        this.compare(at, scope);
        return [];
      case "query":
        return this.row(at, scope)[0] ?? [];
      case "case":
        return asChoices(inner().flat());
      case "interval":
        inner();
        return [];
      default:
        return inner().flat();
    }
  }

  /** The operands of each place in a row. Any other value is a row of one. */
  private row(at: Expression, scope: Scope): Operand[][] {
    if (at.type === "row") return at.operands.map((operand) => this.operands(operand, scope));
    if (at.type !== "query") return [this.operands(at, scope)];
    return this.read(at.token!.items, scope).map(({ operands }) =>
      operands.map((operand) => (operand.kind === "column" ? { ...operand, isDerived: true } : operand)),
    );
  }

  private compare({ name, operands }: Expression, scope: Scope): void {
    const [left = [], ...others] = operands.map((operand) => this.row(operand, scope));
    const { agreement } = this;
    if (name === "IS NULL" || name === "LIKE") {
      const all = [left, ...others].flat(2);
      const tested = all.flatMap((operand) => (operand.kind === "calendar" ? operand.inside : operand));
      if (name === "IS NULL")
        this.nullTests.push(...tested.filter(({ kind }) => kind === "parameter").map(({ at }) => at));
      return agreement.settle(name === "LIKE" ? through("text", all) : all, ANYHOW);
    }
    if (/^(?:OVERLAPS|@>|<@|&&)$/.test(name))
      return agreement.settle(through("sum", [left, ...others].flat(2)), ANYHOW);

    left.forEach((own, slot) => {
      // A list of tuples may be one parameter.
      const sides = others.map((row) =>
        left.length > 1 && row.length === 1
          ? row[0]!.map((operand) => ({ ...operand, slot }))
          : (row[slot] ?? []),
      );
      const lead = leadOf([...own, ...sides.flat()]);
      if (name !== "BETWEEN" && !(name in ROUNDING))
        return agreement.settle(own.concat(...sides), { comparison: "equal" }, lead);
      sides.forEach((side, index) => {
        const rounding = ROUNDING[name] ?? (index === 0 ? "up" : "down");
        const mirrored: Meeting = { comparison: "range", rounding: rounding === "up" ? "down" : "up" };
        agreement.settle(
          [...own, ...side],
          !lead || own.includes(lead) ? { comparison: "range", rounding } : mirrored,
          lead,
        );
      });
    });
  }
}

/** For an operand that the statement does not spell out. */
export const NOWHERE: Expression = { type: "other", name: "", operands: [], start: -1, end: -1 };

/** The operands of a table's or a query's column, where the statement names it. */
function placed(operands: readonly Operand[], at: Expression): Operand[] {
  return operands.map((operand) => (operand.kind === "column" ? { ...operand, at } : operand));
}
