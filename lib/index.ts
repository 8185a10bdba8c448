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
export { reanchorTimes } from "./time/rewrite/reanchor-times";
export { shiftTimes } from "./time/rewrite/shift-times";
export type { ShiftOptions } from "./time/rewrite/shift-times";
export * from "./soft-delete/public";
export * from "./filter/public";
export { decorate } from "./typeorm";
