export { manageSchemaChanges } from "../schema/builder";
export { compareColumns, realColumns } from "../schema/comparison";
export type { ColumnPlan, ColumnPlanner } from "../schema/plan";
