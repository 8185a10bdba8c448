export { manageSchemaChanges } from "../schema/builder";
export { compareColumns, keepInPlace, realColumns } from "../schema/comparison";
export type { ColumnPlan, ColumnPlanner } from "../schema/plan";
