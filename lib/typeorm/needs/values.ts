export { propertyIn } from "../values/builder";
export { installValues } from "../values/driver";
export { allColumns, manageEntities } from "../values/entities";
export { VALUE_INTERNALS, valueLayer } from "../values/layer";
export { withBoundValues } from "../placeholders";
export { isDateTimeType, pinnedConversion, pinPlainColumn } from "../values/plain-dates";
export type { PlainDates } from "../values/plain-dates";
