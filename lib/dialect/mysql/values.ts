import type { ValueDialect } from "../contracts/values";

/** How we and TypeORM write a condition that no row meets. */
const NEVER = /(?<=\(| AND | OR )(?:1 = 0|0=1)(?=\)| AND | OR )/g;

export const values: ValueDialect = {
  booleanText: ["0", "1"],
  fixedText: (text) => text.replace(/(?<! ) +$/, ""),
  enforcesSizes: true,
  holdsInfinity: false,
  coercesToBytes: true,
  looseEnums: true,
  // Through a derived table that cannot be merged. MySQL still refuses if a constant lets it drop a subquery in there.
  readingOwnTable(table, columns, condition) {
    const [key, first] = [columns.join(", "), `${table}.${columns[0]}`];
    const inner = condition
      .replace(NEVER, () => `${first} <> ${first}`)
      .replaceAll(" IS NULL AND NULL)", () => ` IS NULL AND NULLIF(${first}, ${first}))`);
    return `(${key}) IN (SELECT ${key} FROM (SELECT DISTINCT ${key} FROM ${table} WHERE ${inner}) keepsake_listed)`;
  },
};
