import type { CascadeDialect } from "../contracts/cascade";

export const cascade: CascadeDialect = {};
