export type ServerDialect = object;
