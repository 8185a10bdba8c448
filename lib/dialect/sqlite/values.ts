import type { ValueDialect } from "../contracts/values";

export const values: ValueDialect = {
  booleanText: ["0", "1"],
  fixedText: (text) => text,
  enforcesSizes: false,
  holdsInfinity: false,
  coercesToBytes: false,
  looseEnums: false,
};
