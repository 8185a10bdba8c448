export {
  addColumn,
  addIndex,
  skipReload,
  stopRemoveCascade,
  withUnmappedColumns,
} from "../mapping/metadata-changes";
export { composeBuilders, installBuilders } from "../builders";
export type { BuilderLayer } from "../builders";
export { requireInternals } from "../internals";
export { installRows, rowLayer, rowMapping } from "../row-layer";
export { scopedSelection } from "../criteria";
export { inSql, isTextColumn, termsOf, whereSql } from "../where";
export type { ValueRules, WhereRules } from "../where";
export { changeByCriteria, changeWhere } from "../write/criteria-change";
export type { Action } from "../write/criteria-change";
export { boundOf, isSpelled, matchable } from "../stored-forms";
