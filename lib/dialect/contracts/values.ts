export type ValueDialect = object;
