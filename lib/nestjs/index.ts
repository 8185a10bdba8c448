import { loadTransformer } from "./class-transformer";

// At once, since libraries copy entities with class-transformer whether or not a module of ours is in use.
loadTransformer();

export { dataSourceFactory } from "./data-source-factory";
export { KeepsakeExceptionFilter } from "./exception-filter";
export { zonedDateTimeScalar } from "./graphql-scalar";
export { getTrashToken, InjectTrash } from "./inject-trash";
export { jsonReplacer } from "./json";
export { KeepsakeModule } from "./keepsake-module";
export type { KeepsakeModuleAsyncOptions, KeepsakeModuleOptions } from "./keepsake-module";
export { LuxonType } from "./luxon-type";
export { ParseDateTimePipe } from "./parse-date-time-pipe";
export type { RequestScope } from "./request-scope";
