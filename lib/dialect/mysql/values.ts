import type { ValueDialect } from "../contracts/values";

export const values: ValueDialect = {};
