export { dataSourceFactory } from "./data-source-factory";
export { KeepsakeExceptionFilter } from "./exception-filter";
export { getTrashToken, InjectTrash } from "./inject-trash";
export { jsonReplacer } from "./json";
export { KeepsakeModule } from "./keepsake-module";
export type { KeepsakeModuleAsyncOptions, KeepsakeModuleOptions } from "./keepsake-module";
export { LuxonType } from "./luxon-type";
export { ParseDateTimePipe } from "./parse-date-time-pipe";
export type { RequestScope } from "./request-scope";
