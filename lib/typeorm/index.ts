// All that the features need from TypeORM beyond its public API.

// Declarations, and the metadata that is built of them.
export { extendMapping } from "./mapping/build";
export type { BuiltMapping, MappingDraft, MappingExtension } from "./mapping/build";
export { columnDecorator, declareUnique, Plans } from "./mapping/column-options";
export {
  carrierOf,
  declareNote,
  holdersOf,
  inherits,
  pendingColumn,
  relationsOf,
} from "./mapping/declarations";
export type { Declaration, Note, Target } from "./mapping/declarations";
export { decorate } from "./mapping/entity-schema";
export { manageGeneratedColumn } from "./mapping/generated-column";
export {
  addColumn,
  addIndex,
  adoptDeleteDateColumn,
  dropOneToOneUnique,
  skipReload,
  stopRemoveCascade,
  withUnmappedColumns,
} from "./mapping/metadata-changes";

// The session zone.
export { driverZones, installPin } from "./pin";
export type { Pin } from "./pin/pin";

// Values on their way to and from the driver.
export { installValues } from "./values/driver";
export { allColumns, manageEntities } from "./values/entities";
export { VALUE_INTERNALS, valueLayer } from "./values/layer";
export { tagParameters } from "./values/parameters";
export { isDateTimeType, pinnedConversion, pinPlainColumn } from "./values/plain-dates";
export type { PlainDates } from "./values/plain-dates";

// Builders that obey the policies.
export { composeBuilders, installBuilders } from "./builders";
export type { BuilderLayer } from "./builders";
export { requireInternals } from "./internals";
export { installRows, rowLayer, rowMapping } from "./row-layer";

// Find conditions as SQL, and changes by them.
export { scopedSelection } from "./criteria";
export { inSql, isTextColumn, termsOf, whereSql } from "./where";
export type { WhereRules } from "./where";
export { assignmentsSql } from "./write/assignments";
export { changeByCriteria, changeWhere } from "./write/criteria-change";
export type { Action } from "./write/criteria-change";

// A DataSource that the command has loaded.
export { buildMetadata, connect, disarm, importFile } from "./inspect";
