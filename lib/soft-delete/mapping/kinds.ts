// Where the same columns point to several tables, restrictions tell which rows point to which.
import type { EntityMetadata } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { groupBy } from "../../group-by";
import { linkRules, policies, relationPolicies, type Rule } from "../../policy/policy";
import { DEFAULT_SCOPE } from "../../policy/scope";
import { columnSql, rootOf } from "../../sql/names";
import { targetOf } from "../edges";
import { tableOf, type ForeignKey, type Table } from "../model";
import { namesOf } from "./keys";

/** A table's claim on the rows that hold some columns. */
interface Claim {
  readonly key: ForeignKey;
  readonly parent: Table;
  /** The parent's relations that list the rows. */
  readonly sides: readonly RelationMetadata[];
}

/** The conditions that all hold for the rows of one relation. */
type Terms = string[];

/** Gives the keys that share their columns what tells them apart. */
export function tellKindsApart(all: readonly Table[]): void {
  const keys = all.flatMap((parent): Claim[] => [
    ...parent.children.map((key) => ({ key, parent, sides: key.sides })),
    ...parent.junctions.map((key) => ({ key, parent, sides: [] })),
    ...borrowedKeys(parent),
  ]);
  for (const claims of groupBy(
    keys,
    ({ key }) => `${key.holder.tablePath} ${namesOf(key.columns)}`,
  ).values()) {
    for (const own of claims.length > 1 ? claims : []) {
      if (targetOf(own.key) !== own.parent) continue;
      own.key.sharesColumns = true;
      const rivals = claims.filter(
        ({ key, parent }) => parent.entity.tablePath !== own.parent.entity.tablePath && overlap(key, own.key),
      );
      if (rivals.length > 0) own.key.kindSql = (alias) => kindSql(own, rivals, alias);
    }
  }
}

/** A one-to-many may name as its inverse a relation to another table, and so list rows by that relation's columns. */
function borrowedKeys(parent: Table): Claim[] {
  return parent.entity.relations.flatMap((side) => {
    const key = tableOf(side.inverseEntityMetadata)?.parents.find(
      ({ relation }) => relation && relation === side.inverseRelation,
    );
    return key && key.parent !== parent && !key.constrained ? [{ key, parent, sides: [side] }] : [];
  });
}

function overlap({ holders: one }: ForeignKey, { holders: other }: ForeignKey): boolean {
  return !one || !other || one.some((entity) => other.includes(entity));
}

/** Only what sets the rows apart from the rivals': the rest of a restriction must not stop a cascade. */
function kindSql(claim: Claim, rivals: readonly Claim[], alias: string): string | undefined {
  const [given, ...theirs] = [claim, ...rivals].map((each) => termsOf(each, alias)) as [
    Terms[],
    ...Terms[][],
  ];
  const isCommon = (term: string): boolean =>
    [...given, ...theirs.flat()].every((terms) => terms.includes(term));
  const own = narrowed(given, (term) => !isCommon(term));
  const others = narrowed(theirs.flat(), (term) => !isCommon(term));

  const columns = [claim, ...rivals].flatMap(({ key }) => columnsRead(key.holder, alias, others.flat()));
  const contested = narrowed(own, (term) => columns.some((column) => term.includes(column)));
  if (contested.length > 0) return anySql(contested);
  // The database holds every row to this key.
  if (claim.key.constrained) return undefined;
  if (own.length > 0) return anySql(own);
  return others.length > 0 ? `${anySql(others)} IS NOT TRUE` : undefined;
}

const narrowed = (relations: readonly Terms[], keep: (term: string) => boolean): Terms[] =>
  relations.map((terms) => terms.filter(keep)).filter((terms) => terms.length > 0);

const anySql = (relations: readonly Terms[]): string =>
  `(${relations.map((terms) => terms.map((term) => `(${term})`).join(" AND ")).join(" OR ")})`;

/** Not from the metadata: a link table has columns that are not mapped. */
function columnsRead(entity: EntityMetadata, alias: string, terms: readonly string[]): string[] {
  const start = columnSql(entity.columns[0]!, alias).slice(0, alias.length + 2);
  const quote = start.at(-1)!;
  return terms.flatMap((term) =>
    term
      .split(start)
      .slice(1)
      .map((rest) => start + rest.slice(0, rest.indexOf(quote) + 1)),
  );
}

/** For each restricted relation, its conditions with those of the entity itself. */
function termsOf({ key: { holder }, sides }: Claim, alias: string): Terms[] {
  const terms = (rules: readonly Rule[] = []): Terms =>
    rules.flatMap((rule) => (rule.kind === "restriction" ? conjuncts(rule.sql(alias, DEFAULT_SCOPE)!) : []));
  const ofEntity = terms(holder.isJunction ? linkRules.get(holder) : policies.get(rootOf(holder))?.rules);
  const restricted = sides
    .map((side) => terms(relationPolicies.get(side)?.rules))
    .filter(({ length }) => length > 0);
  return restricted.length > 0 ? restricted.map((own) => [...ofEntity, ...own]) : [ofEntity];
}

/** The parts that AND joins, or the whole where that is not certain. */
function conjuncts(sql: string): Terms {
  const text = sql.trim();
  const parts: string[] = [];
  let [depth, start, closed] = [0, 0, -1];
  for (const { 0: token, index } of text.matchAll(
    /'(?:[^'\\]|\\.)*'|"[^"]*"|`[^`]*`|[()]|\|\||\b(?:AND|X?OR|BETWEEN|CASE)\b/gi,
  )) {
    if (token === "(") depth++;
    else if (token === ")") closed = --depth === 0 && closed === -1 ? index : closed;
    else if (depth > 0 || /^['"`]/.test(token)) continue;
    else if (token.toUpperCase() !== "AND") return [text];
    else {
      parts.push(text.slice(start, index));
      start = index + token.length;
    }
  }
  if (parts.length > 0) return [...parts, text.slice(start)].flatMap(conjuncts);
  return text.startsWith("(") && closed === text.length - 1 ? conjuncts(text.slice(1, -1)) : [text];
}
