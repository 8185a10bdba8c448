import type { SchemaDialect } from "../contracts/schema";

export const schema: SchemaDialect = {};
