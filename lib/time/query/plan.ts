// What one statement needs, worked out once from its SQL, and applied to each set of parameters.
import type { ObjectLiteral } from "typeorm";
import { isAbsent, Stored } from "../../sql/stored-value";
import type { Expression } from "../../sql/syntax/expressions";
import { tokenize, type Span } from "../../sql/syntax/tokens";
import type { Clocks, Frame } from "./frames";
import { Agreement, leadOf, type ParameterUse, type Rewrite } from "./operands";
import { StatementReader, type Tables } from "./reader";
import { isMisread } from "./targets";

/** The places where one parameter is used in one way. */
interface Binding {
  readonly name: string;
  readonly uses: readonly ParameterUse[];
  readonly places: Expression[];
}

export interface Plan {
  readonly bindings: readonly Binding[];
  readonly rewrites: readonly Rewrite[];
  /** The columns of the result that the driver would read in another zone than theirs. */
  readonly misread: ReadonlyMap<string, Frame>;
}

export const NO_PLAN: Plan = { bindings: [], rewrites: [], misread: new Map() };

const nameOf = (parameter: Expression): string => parameter.name.replace("...", "");

function isAlike(one: ParameterUse, other: ParameterUse | undefined): boolean {
  const { target, use, slot, skipsText } = one;
  const isSameTarget =
    target === other?.target ||
    (!target.column &&
      !other?.target.column &&
      target.frame?.zone.name === other?.target.frame?.zone.name &&
      target.frame !== undefined);
  return (
    isSameTarget &&
    JSON.stringify([use, slot, skipsText]) === JSON.stringify([other?.use, other?.slot, other?.skipsText])
  );
}

export function planOf(sql: string, tables: Tables, clocks: Clocks): Plan {
  const agreement = new Agreement(clocks);
  const reader = new StatementReader(sql, tables, agreement);
  const misread = new Map<string, Frame>();
  for (const { name, operands } of reader.settled(reader.read(tokenize(sql, clocks.dialect.lexis)))) {
    const target = leadOf(operands)?.target;
    if (name && target?.frame && isMisread(target, clocks)) misread.set(name, target.frame);
  }

  const byName = new Map<string, Binding[]>();
  for (const [at, uses] of agreement.parameters) {
    const name = nameOf(at);
    const bindings = byName.get(name) ?? [];
    const alike = bindings.find((binding) => uses.every((use, index) => isAlike(use, binding.uses[index])));
    if (alike) alike.places.push(at);
    else byName.set(name, [...bindings, { name, uses, places: [at] }]);
  }
  for (const at of reader.nullTests)
    if (!agreement.parameters.has(at)) byName.get(nameOf(at))?.[0]?.places.push(at);

  const bindings = [...byName.values()].flat();
  const rewrites = [...agreement.rewrites.values()].filter(({ start }) => start >= 0);
  return bindings.length + rewrites.length + misread.size === 0 ? NO_PLAN : { bindings, rewrites, misread };
}

function converted(value: unknown, { target, use, skipsText }: ParameterUse): unknown {
  if (isAbsent(value) || value instanceof Stored || (skipsText && typeof value === "string")) return value;
  return target.convert(value, use);
}

/** The list itself, if none of its items changes. */
function mapped(
  list: readonly unknown[],
  convert: (item: unknown, index: number) => unknown,
): readonly unknown[] {
  const items = list.map(convert);
  return items.every((item, index) => Object.is(item, list[index])) ? list : items;
}

function valueOf(given: unknown, { uses, places }: Binding): unknown {
  const one = (value: unknown): unknown => {
    if (uses[0]!.slot === undefined) return converted(value, uses[0]!);
    if (!Array.isArray(value)) return value;
    return mapped(value, (item, index) => {
      const use = uses.find(({ slot }) => slot === index);
      return use ? converted(item, use) : item;
    });
  };
  // A converter's value may be an array, where a time never is.
  const isList = places[0]!.name.startsWith("...") || uses[0]!.use.isList || !uses[0]!.target.takesLists;
  return isList && Array.isArray(given) ? mapped(given, one) : one(given);
}

/** Gives each parameter that changes a new name in the SQL, and puts its value under that name in `added`. */
export function applyPlan(
  sql: string,
  { bindings, rewrites }: Omit<Plan, "misread">,
  parameters: ObjectLiteral,
  added: ObjectLiteral,
): string {
  const edits = [...rewrites];
  const forms: unknown[] = [];
  bindings.forEach((binding) => {
    if (!Object.hasOwn(parameters, binding.name)) return;
    const given: unknown = parameters[binding.name];
    const value = valueOf(given, binding);
    const { target, use } = binding.uses[0]!;
    const typed = use.isChoice && use.isCertain && !Array.isArray(value) ? target.typed : undefined;
    if (Object.is(value, given) && !typed) return;
    // Uses that come to one value keep one name, from which PostgreSQL infers the type of `:day + INTERVAL`.
    if (!forms.includes(value)) forms.push(value);
    const suffix = `__converted${forms.indexOf(value)}`;
    const isSpread = binding.places[0]!.name.startsWith("...");
    added[binding.name + suffix] =
      isSpread && Array.isArray(value) ? value.map((item) => new Stored(item)) : new Stored(value);
    for (const { start, end } of binding.places)
      edits.push({ start, end, sql: (present) => typed?.(present + suffix) ?? present + suffix });
  });
  if (edits.length === 0) return sql;
  edits.sort((one, other) => one.start - other.start || other.end - one.end);
  return edited(sql, { start: 0, end: sql.length }, edits.reverse());
}

/** Takes from the end of `edits` those that lie within `span`. */
function edited(sql: string, { start, end }: Span, edits: Rewrite[]): string {
  let [text, at] = ["", start];
  for (let edit = edits.at(-1); edit && edit.start < end; edit = edits.at(-1)) {
    edits.pop();
    text += sql.slice(at, edit.start) + edit.sql(edited(sql, edit, edits));
    at = edit.end;
  }
  return text + sql.slice(at, end);
}
