// In an outer join, the link to a hidden row yields a row of nulls. Leaving those out takes a subquery for each link,
// and a worse plan on MySQL, so it is done only where somebody could tell.
import type { JoinAttribute } from "typeorm/query-builder/JoinAttribute";
import { setState, stateOf, type Builder } from "../builder-state";

/**
 * Starts a load whose raw rows the caller will not get. TypeORM renders its first statement at once, and that for the
 * rows of a page later, by a clone.
 */
export function loadingEntities<T>(builder: Builder, load: () => T): T {
  if (!builder.expressionMap.joinAttributes.some(({ relation }) => relation?.isManyToMany)) return load();
  setState(builder, { ...stateOf(builder), unseenRows: "all" });
  try {
    return load();
  } finally {
    setState(builder, { ...stateOf(builder), unseenRows: "page" });
  }
}

/** For a load that may be one of raw rows too, on a builder that has loaded entities before. */
export function forgetUnseenPage(builder: Builder): void {
  const state = stateOf(builder);
  if (state?.unseenRows === "page") setState(builder, { ...state, unseenRows: undefined });
}

/** Whether a row of nulls for the join's target could change the result. */
export function showsEmptyLinks(builder: Builder, join: JoinAttribute): boolean {
  const map = builder.expressionMap;
  const unseen = stateOf(builder)?.unseenRows;
  if (unseen !== "all" && !(unseen === "page" && map.extraAppendedAndWhereCondition)) return true;
  const isCounted = map.groupBys.length + map.havings.length + map.selectDistinctOn.length > 0;
  if (isCounted || map.limit !== undefined || map.offset !== undefined) return true;

  const beneath = new Set([join.alias.name]);
  for (const { parentAlias, alias } of map.joinAttributes)
    if (parentAlias !== undefined && beneath.has(parentAlias)) beneath.add(alias.name);
  const others = map.joinAttributes.filter(({ alias }) => !beneath.has(alias.name));
  const text = JSON.stringify([
    map.wheres,
    map.orderBys,
    others.map(({ condition }) => condition),
    // An expression may count rows, whichever it names.
    map.selects.some(({ selection }) => selection.includes("(")) && [...beneath],
    map.selects.filter(({ aliasName }) => aliasName),
  ]);
  return [...beneath, join.junctionAlias].some((name) => text.includes(name));
}
