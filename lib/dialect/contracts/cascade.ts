export type CascadeDialect = object;
