// All that the features need from TypeORM beyond its public API.
export * from "./needs/mapping";
export * from "./needs/schema";
export * from "./needs/connections";
export * from "./needs/values";
export * from "./needs/read";
export * from "./needs/write";
export * from "./needs/inspect";
