export type { KeepsakeOptions } from "./bootstrap/options";
export { withKeepsake } from "./bootstrap/with-keepsake";
export {
  FilterError,
  InvalidValueError,
  KeepsakeError,
  MappingError,
  ParentDeletedError,
  RestoreConflictError,
  RestrictedDeleteError,
  RowDeletedError,
  TimeZoneError,
} from "./errors";
export * from "./time/public";
export * from "./soft-delete/public";
export * from "./filter/public";
export { decorate } from "./typeorm";
