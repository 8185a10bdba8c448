import type { ValueDialect } from "../contracts/values";

export const values: ValueDialect = {
  booleanText: ["false", "true"],
  fixedText: (text, length) => text + " ".repeat(Math.max(0, length - [...text].length)),
  enforcesSizes: true,
  holdsInfinity: true,
  coercesToBytes: false,
  looseEnums: false,
};
