import type { ValueDialect } from "../contracts/values";

export const values: ValueDialect = {
  booleanText: ["0", "1"],
  fixedText: (text) => text.replace(/(?<! ) +$/, ""),
  enforcesSizes: true,
  holdsInfinity: false,
  coercesToBytes: true,
  looseEnums: true,
};
