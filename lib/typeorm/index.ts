// All that the features need from TypeORM beyond its public API.

// Declarations, and the metadata that is built from them.
export { extendMapping } from "./mapping/build";
export type { BuiltMapping, MappingDraft, MappingExtension } from "./mapping/build";
export { columnDecorator, declareUnique, Plans } from "./mapping/column-options";
export {
  carrierOf,
  declareNote,
  holdersOf,
  inherits,
  lineageOf,
  notesAbout,
  notesOn,
  pendingColumn,
  relationsOf,
} from "./mapping/declarations";
export type { Declaration, Note, Target } from "./mapping/declarations";
export { decorate } from "./mapping/entity-schema";
export { manageGeneratedColumn } from "./mapping/generated-column";
export { dropPlainUniques, manageLiveIndexes } from "./mapping/live-indexes";
export {
  addColumn,
  addIndex,
  skipReload,
  stopRemoveCascade,
  withUnmappedColumns,
} from "./mapping/metadata-changes";

// Changes of the schema.
export { manageSchemaChanges } from "./schema/builder";
export { compareColumns, keepInPlace, realColumns } from "./schema/comparison";
export type { ColumnPlan, ColumnPlanner } from "./schema/plan";

// Connections.
export { driverZones, installPin } from "./pin";
export type { Pin } from "./pin/pin";
export { installConnections } from "./connections";

// Values.
export { propertyIn } from "./values/builder";
export { installValues } from "./values/driver";
export { allColumns, manageEntities } from "./values/entities";
export { VALUE_INTERNALS, valueLayer } from "./values/layer";
export { withBoundValues } from "./placeholders";
export { isDateTimeType, pinnedConversion, pinPlainColumn } from "./values/plain-dates";
export type { PlainDates } from "./values/plain-dates";

// Builders, criteria and writes.
export { composeBuilders, installBuilders } from "./builders";
export type { BuilderLayer } from "./builders";
export { repeatedSqlLayer } from "./repeated-sql";
export { requireInternals } from "./internals";
export { installRows, rowLayer, rowMapping } from "./row-layer";
export { scopedSelection } from "./criteria";
export { inSql, isTextColumn, termsOf, whereSql } from "./where";
export type { ValueRules, WhereRules } from "./where";
export { changeByCriteria, changeWhere } from "./write/criteria-change";
export type { Action } from "./write/criteria-change";
export { boundOf, isSpelled, matchable } from "./stored-forms";
export { assignmentsSql } from "./write/assignments";

// Opening a DataSource for the command.
export { buildMetadata, connect, disarm, importFile } from "./inspect";
