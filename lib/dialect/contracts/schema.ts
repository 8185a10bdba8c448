export type SchemaDialect = object;
