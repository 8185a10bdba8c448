export { Filter, JoinTableFilter, JoinTableRestriction, Restriction } from "./declarations";
export type { Condition, FilterOptions, Filters } from "./declarations";
export { withFilters, withoutRestrictions } from "./scopes";
export type { FilterSettings } from "./scopes";
